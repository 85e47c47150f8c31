//! Keyword lines, and the names of element types.

use crate::mesh::Formulation;
use crate::mesh::read::Parsed;
use crate::mesh::read::listing::{self, Shape};

pub struct Card {
    /// The keyword, in upper case, with single spaces.
    pub name: String,
    parameters: Vec<(String, String)>,
}

impl Card {
    /// Reads a keyword from a line without its star.
    pub fn new(text: &str) -> Self {
        let mut quoted = false;
        let mut fields = text.split(|letter| {
            quoted ^= letter == '"';
            letter == ',' && !quoted
        });
        let name = fields.next().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ").to_uppercase();
        let parameter = |field: &str| {
            let (key, value) = field.split_once('=').unwrap_or((field, ""));
            (key.trim().to_uppercase(), value.trim().trim_matches('"').to_owned())
        };
        Self { name, parameters: fields.map(parameter).collect() }
    }

    pub fn value(&self, key: &str) -> Option<&str> {
        self.parameters.iter().find(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }

    pub fn required(&self, key: &str) -> Parsed<&str> {
        self.value(key).filter(|value| !value.is_empty()).ok_or_else(|| format!("*{} needs {key}=", self.name))
    }
}

/// `None` for springs, masses, connectors and their like, which are left out.
pub fn shape(name: &str) -> Parsed<Option<&'static Shape>> {
    let name = name.to_uppercase();
    let nodes_after = |prefixes: &[&str]| {
        let rest = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix))?;
        rest[..rest.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(rest.len())].parse::<usize>().ok()
    };
    let with = |nodes: usize, shapes: &[&'static Shape]| shapes.iter().copied().find(|shape| shape.nodes == nodes);
    let unknown = || format!("elements of type {name} are not supported");
    if let Some(nodes) = nodes_after(&["C3D", "DC3D", "F3D", "SC", "COH3D"]) {
        use listing::{HEX8, HEX20, HEX27, PYRAMID5, TET4, TET10, WEDGE6, WEDGE15};
        with(nodes, &[TET4, PYRAMID5, WEDGE6, HEX8, TET10, WEDGE15, HEX20, HEX27]).map(Some).ok_or_else(unknown)
    } else if let Some(nodes) =
        nodes_after(&["CPS", "CPEG", "CPE", "CAX", "DC2D", "DCAX", "M3D", "R3D", "S", "COH2D", "COHAX"])
    {
        use listing::{QUAD4, QUAD8, QUAD9, TRI3, TRI6};
        with(nodes, &[TRI3, QUAD4, TRI6, QUAD8, QUAD9]).map(Some).ok_or_else(unknown)
    } else {
        Ok((nodes_after(&["T2D", "T3D", "DC1D"]) == Some(2)).then_some(listing::BAR2))
    }
}

/// What a two-dimensional type of element stands for, if it says.
pub fn formulation(name: &str) -> Option<Formulation> {
    let prefixes = [
        ("CPE", Formulation::PlaneStrain),
        ("CPS", Formulation::PlaneStress),
        ("CAX", Formulation::Axisymmetric),
        ("DCAX", Formulation::Axisymmetric),
        ("R3D", Formulation::Rigid),
        ("M3D", Formulation::Shell),
        ("S", Formulation::Shell),
    ];
    prefixes.into_iter().find(|(prefix, _)| name.to_uppercase().starts_with(prefix)).map(|found| found.1)
}

/// The nodes of the face that Abaqus calls `S<number>`, as far as the elements that run use them.
pub fn face(shape: &Shape, number: usize) -> Option<&'static [usize]> {
    let faces: &[&[usize]] = match shape.name {
        "tri3" => &[&[0, 1], &[1, 2], &[2, 0]],
        "tri6" => &[&[0, 1, 3], &[1, 2, 4], &[2, 0, 5]],
        "quad4" | "quad8" => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
        "quad9" => &[&[0, 1, 4], &[1, 2, 5], &[2, 3, 6], &[3, 0, 7]],
        "tet4" => &[&[0, 1, 2], &[0, 3, 1], &[1, 3, 2], &[2, 3, 0]],
        "tet10" => &[&[0, 1, 2, 4, 5, 6], &[0, 3, 1, 7, 8, 4], &[1, 3, 2, 8, 9, 5], &[2, 3, 0, 9, 7, 6]],
        "pyramid5" => &[&[0, 1, 2, 3], &[0, 4, 1], &[1, 4, 2], &[2, 4, 3], &[3, 4, 0]],
        "wedge6" | "wedge15" => &[&[0, 1, 2], &[3, 5, 4], &[0, 3, 4, 1], &[1, 4, 5, 2], &[2, 5, 3, 0]],
        "hex8" | "hex20" | "hex27" => {
            &[&[0, 1, 2, 3], &[4, 7, 6, 5], &[0, 4, 5, 1], &[1, 5, 6, 2], &[2, 6, 7, 3], &[3, 7, 4, 0]]
        }
        _ => &[],
    };
    faces.get(number.checked_sub(1)?).copied()
}
