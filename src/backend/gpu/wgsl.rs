//! Builds the shaders into the program.

/// The text of these files of `shaders/`, joined.
macro_rules! wgsl {
    ($($file:literal),*) => { concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $file, ".wgsl"))),*) };
}
pub(super) use wgsl;
