//! Mesh formats that are not read, and how to convert them.

use std::path::Path;

/// What to tell the user, if the file is in such a format.
pub fn advice(path: &Path, start: &[u8]) -> Option<String> {
    let extension = path.extension().and_then(|text| text.to_str()).unwrap_or_default().to_lowercase();
    let has_line = |wanted: &[u8]| start.split(|&byte| byte == b'\n').take(2000).any(|line| line.starts_with(wanted));
    let format = match extension.as_str() {
        "e" | "exo" | "ex2" | "exii" | "g" | "gen" => "an Exodus",
        "node" | "ele" => "a TetGen",
        "bdf" | "nas" | "fem" => "a Nastran",
        "meshb" => "a binary Medit",
        _ if start.starts_with(b"CDF\x01") || start.starts_with(b"CDF\x02") => "an Exodus",
        _ if has_line(b"BEGIN BULK") => "a Nastran",
        _ => return None,
    };
    let name = path.file_name().unwrap_or_default().display();
    Some(format!("this is {format} file, which is not read; convert it with meshio: `meshio convert {name} mesh.vtu`"))
}
