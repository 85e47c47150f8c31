//! Gmsh .msh files, versions 2.2 and 4.1, ASCII and binary.

mod version2;
mod version4;

use std::collections::BTreeMap;

use glam::DVec3;
use rustc_hash::FxHashMap;

use super::cursor::{Binary, Cursor, excerpt};
use super::id_map::IdMap;
use super::listing::{self, Listing, NodeList, Shape};
use super::{Parsed, deck};

/// A dimension and a tag, which together identify an entity or a physical group.
type Key = (i64, i64);

struct Reader<'a> {
    cursor: Cursor<'a>,
    listing: Listing,
    node_of_tag: IdMap,
    names: BTreeMap<Key, String>,
    members: BTreeMap<Key, Vec<u32>>,
    groups_of_entity: FxHashMap<Key, Vec<i64>>,
}

pub fn parse(bytes: &[u8]) -> Parsed<Listing> {
    let mut reader = Reader {
        cursor: Cursor::new(bytes, "$MeshFormat"),
        listing: Listing::default(),
        node_of_tag: IdMap::default(),
        names: BTreeMap::new(),
        members: BTreeMap::new(),
        groups_of_entity: FxHashMap::default(),
    };
    let mut version = None;
    loop {
        let heading = reader.cursor.word();
        match (heading, version) {
            ([], Some(_)) => return Ok(reader.finish()),
            ([b'$', ..], _) => reader.cursor.section = excerpt(heading),
            (_, None) => return Err("line 1: not a Gmsh mesh, which starts with $MeshFormat".into()),
            _ => return reader.cursor.fail(format!("expected a new section, found `{}`", excerpt(heading))),
        }
        match (heading, version) {
            (b"$MeshFormat", None) => version = Some(reader.format()?),
            (b"$PhysicalNames", _) => reader.physical_names()?,
            (b"$NSets", Some(_)) => reader.node_sets()?,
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
            self.names.insert(key, deck::decode(self.cursor.rest_of_line()).trim_matches('"').to_owned());
        }
        Ok(())
    }

    /// Neper's section, which is text in either form: for each set its name, its size and its nodes.
    fn node_sets(&mut self) -> Parsed<()> {
        for _ in 0..self.cursor.text::<u64>("a count")? {
            let name = deck::decode(self.cursor.word()).into_owned();
            let mut nodes = Vec::new();
            for _ in 0..self.cursor.text::<u64>("a count")? {
                let tag = self.cursor.text("a node")?;
                match self.node_of_tag.get(tag) {
                    Some(node) => nodes.push(node),
                    None => {
                        return self.cursor.fail(format!("the set `{name:.40}` has node {tag}, which is not defined"));
                    }
                }
            }
            self.listing.optional_group(&name).nodes.extend(nodes);
        }
        Ok(())
    }

    fn node(&mut self, tag: u64) -> Parsed<()> {
        let point = DVec3::new(self.cursor.real()?, self.cursor.real()?, self.cursor.real()?);
        let index = self.listing.add_point(point).or_else(|cause| self.cursor.fail(format!("node {tag}: {cause}")))?;
        self.node_of_tag.insert(tag, index).map_or(Ok(()), |_| self.cursor.fail(format!("node {tag} is defined twice")))
    }

    fn shape(&self, element_type: i64) -> Parsed<&'static Shape> {
        Ok(match element_type {
            1 => listing::BAR2,
            2 => listing::TRI3,
            3 => listing::QUAD4,
            4 => listing::TET4,
            5 => listing::HEX8,
            6 => listing::WEDGE6,
            7 => listing::PYRAMID5,
            8 => listing::BAR3,
            9 => listing::TRI6,
            10 => listing::QUAD9,
            11 => listing::TET10,
            12 => listing::HEX27,
            15 => listing::POINT,
            16 => listing::QUAD8,
            17 => listing::HEX20,
            18 => listing::WEDGE15,
            _ => {
                return self
                    .cursor
                    .fail(format!("element type {element_type} is not supported; set Mesh.ElementOrder = 1"));
            }
        })
    }

    fn element_nodes(&mut self, shape: &Shape, label: u64) -> Parsed<NodeList> {
        let mut nodes = NodeList::new();
        for _ in 0..shape.nodes {
            let tag = self.cursor.size()?;
            match self.node_of_tag.get(tag) {
                Some(index) => nodes.push(index),
                None => return self.cursor.fail(format!("element {label} uses node {tag}, which is not defined")),
            }
        }
        // Gmsh has the last two edges of a tetrahedron the other way round.
        if shape.name == listing::TET10.name {
            nodes.swap(8, 9);
        }
        Ok(nodes)
    }

    fn add_element(&mut self, shape: &'static Shape, label: u64, nodes: &[u32]) -> Parsed<u32> {
        self.listing.add_element(shape, label, nodes).or_else(|cause| self.cursor.fail(cause))
    }

    fn finish(mut self) -> Listing {
        for &key in self.names.keys() {
            self.members.entry(key).or_default();
        }
        for (key, elements) in self.members {
            self.listing.group(&self.names.remove(&key).unwrap_or_else(|| key.1.to_string())).cells.extend(elements);
        }
        self.listing
    }
}
