//! Gmsh .msh files, versions 2.2 and 4.1, ASCII and binary.
//!
//! No count in the file sizes an allocation, so one that lies only leads to an error further on.

mod cursor;
mod version2;
mod version4;

use std::collections::BTreeMap;

use glam::DVec3;
use rustc_hash::FxHashMap;

use super::{Cell, Mesh};
use crate::element::{Kind, MOST_NODES};
use crate::limits::MOST_ELEMENTS;
use cursor::{Binary, Cursor, Parsed, excerpt};

pub const SIGNATURE: [u8; 11] = *b"$MeshFormat";

/// A dimension and a tag, which together identify an entity or a physical group.
type Key = (i64, i64);

struct Reader<'a> {
    cursor: Cursor<'a>,
    mesh: Mesh,
    node_of_tag: FxHashMap<u64, u32>,
    names: BTreeMap<Key, String>,
    members: BTreeMap<Key, Vec<u32>>,
    groups_of_entity: FxHashMap<Key, Vec<i64>>,
}

pub fn parse(bytes: &[u8]) -> Parsed<Mesh> {
    let mut reader = Reader {
        cursor: Cursor::new(bytes),
        mesh: Mesh::default(),
        node_of_tag: FxHashMap::default(),
        names: BTreeMap::new(),
        members: BTreeMap::new(),
        groups_of_entity: FxHashMap::default(),
    };
    let mut version = None;
    loop {
        let heading = reader.cursor.word();
        match (heading, version) {
            ([], Some(_)) => return reader.finish(),
            ([b'$', ..], _) => reader.cursor.section = excerpt(heading),
            (_, None) => return Err("not a Gmsh mesh: it does not start with $MeshFormat".into()),
            _ => return reader.cursor.fail(format!("expected a new section, found `{}`", excerpt(heading))),
        }
        match (heading, version) {
            (b"$MeshFormat", None) => version = Some(reader.format()?),
            (b"$PhysicalNames", _) => reader.physical_names()?,
            (b"$Nodes", Some(2)) => version2::nodes(&mut reader)?,
            (b"$Elements", Some(2)) => version2::elements(&mut reader)?,
            (b"$Entities", Some(4)) => version4::entities(&mut reader)?,
            (b"$Nodes", Some(4)) => version4::nodes(&mut reader)?,
            (b"$Elements", Some(4)) => version4::elements(&mut reader)?,
            (b"$PartitionedEntities", _) => {
                return reader.cursor.fail("partitioned meshes are not supported; save it unpartitioned");
            }
            (b"$ParametricNodes", _) => {
                return reader.cursor.fail("not supported; save the mesh with Mesh.SaveParametric = 0");
            }
            _ => {
                reader.cursor.skip_section()?;
                continue;
            }
        }
        reader.cursor.end_section()?;
    }
}

/// What a Gmsh element type stands for.
#[derive(Clone, Copy)]
enum Shape {
    Solid(Kind),
    /// A point, a line or a face, which only lends its name to a group.
    Lower {
        dimension: i64,
        nodes: usize,
    },
}

impl Reader<'_> {
    /// Returns the major version.
    fn format(&mut self) -> Parsed<u8> {
        let version = match self.cursor.word() {
            b"2" | b"2.0" | b"2.1" | b"2.2" => 2,
            b"4.1" => 4,
            other => {
                return self.cursor.fail(format!("version `{}` is not supported; save as 4.1 or 2.2", excerpt(other)));
            }
        };
        let form: u8 = self.cursor.text("0 for ASCII or 1 for binary")?;
        let size: u8 = self.cursor.text("a data size")?;
        if form != 0 {
            if size != 8 && (size != 4 || version == 2) {
                return self.cursor.fail(format!("a data size of {size} is not supported"));
            }
            let little = Binary { big_endian: false, wide: version == 4 && size == 8 };
            self.cursor.binary = Some(little);
            self.cursor.begin_data();
            match self.cursor.int()? {
                1 => {}
                0x0100_0000 => self.cursor.binary = Some(Binary { big_endian: true, ..little }),
                _ => return self.cursor.fail("the byte-order mark of the binary data is damaged"),
            }
        }
        Ok(version)
    }

    fn physical_names(&mut self) -> Parsed<()> {
        for _ in 0..self.cursor.text::<u64>("a count")? {
            let key = (self.cursor.text("a dimension")?, self.cursor.text("a tag")?);
            let quoted = self.cursor.rest_of_line();
            let name = match std::str::from_utf8(quoted) {
                Ok(name) => name.into(),
                Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(quoted).0,
            };
            self.names.insert(key, name.trim_matches('"').to_owned());
        }
        Ok(())
    }

    fn node(&mut self, tag: u64) -> Parsed<()> {
        let point = DVec3::new(self.cursor.real()?, self.cursor.real()?, self.cursor.real()?);
        if !point.is_finite() {
            return self.cursor.fail(format!("node {tag} has a coordinate that is not finite"));
        }
        let Ok(index) = u32::try_from(self.mesh.points.len()) else {
            return self.cursor.fail(format!("more than the limit of {} nodes", u32::MAX));
        };
        if self.node_of_tag.insert(tag, index).is_some() {
            return self.cursor.fail(format!("node {tag} is defined twice"));
        }
        self.mesh.points.push(point);
        Ok(())
    }

    fn shape(&self, element_type: i64) -> Parsed<Shape> {
        let lower = |dimension, nodes| Ok(Shape::Lower { dimension, nodes });
        let refuse = |what: &str, cure: &str| {
            self.cursor.fail(format!("{what} (Gmsh type {element_type}) are not supported; {cure}"))
        };
        match element_type {
            4 => Ok(Shape::Solid(Kind::Tet4)),
            5 => Ok(Shape::Solid(Kind::Hex8)),
            15 => lower(0, 1),
            1 => lower(1, 2),
            8 => lower(1, 3),
            2 => lower(2, 3),
            3 => lower(2, 4),
            9 => lower(2, 6),
            10 => lower(2, 9),
            16 => lower(2, 8),
            6 => refuse("wedges", "mesh with tet4 or hex8"),
            7 => refuse("pyramids", "mesh with tet4 or hex8"),
            _ => refuse("higher-order and unknown elements", "mesh with tet4 or hex8, at Mesh.ElementOrder = 1"),
        }
    }

    /// Reads the node list of an element. Only a solid gives a cell.
    fn element(&mut self, shape: Shape, label: u64) -> Parsed<Option<Cell>> {
        let kind = match shape {
            Shape::Solid(kind) => kind,
            Shape::Lower { nodes, .. } => return (0..nodes).try_fold(None, |_, _| self.cursor.size().map(|_| None)),
        };
        if self.mesh.cells.len() as u64 >= MOST_ELEMENTS {
            return self.cursor.fail(format!("more than the limit of {MOST_ELEMENTS} elements"));
        }
        let mut cell = Cell::new(kind, label, &[0; MOST_NODES]);
        for node in cell.nodes_mut() {
            let tag = self.cursor.size()?;
            match self.node_of_tag.get(&tag) {
                Some(&index) => *node = index,
                None => return self.cursor.fail(format!("element {label} uses node {tag}, which is not defined")),
            }
        }
        Ok(Some(cell))
    }

    fn finish(mut self) -> Parsed<Mesh> {
        if self.mesh.cells.is_empty() {
            return Err("holds no tet4 or hex8 elements. Mesh in 3D, and if there are physical groups, \
                        put the volumes in one: Gmsh saves nothing else"
                .into());
        }
        for &key in self.names.keys() {
            self.members.entry(key).or_default();
        }
        for (key, cells) in self.members {
            let name = self.names.remove(&key).unwrap_or_else(|| key.1.to_string());
            let group = self.mesh.groups.entry(name).or_default();
            group.extend(cells);
            group.sort_unstable();
            group.dedup();
        }
        Ok(self.mesh)
    }
}

#[cfg(test)]
mod tests;
