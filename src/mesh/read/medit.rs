//! Medit .mesh files in ASCII, as Mmg, TetGen, CGAL and Gmsh write them. An element's reference is its group.

use std::collections::BTreeMap;

use glam::DVec3;

use super::Parsed;
use super::cursor::{Cursor, excerpt};
use super::listing::{self, Listing, NodeList, Shape};

pub fn parse(bytes: &[u8]) -> Parsed<Listing> {
    let (mut cursor, mut listing) = (Cursor::new(bytes, "the header"), Listing::default());
    let (mut dimension, mut members) = (3, BTreeMap::new());
    loop {
        let keyword = cursor.word();
        if keyword.starts_with(b"#") {
            cursor.rest_of_line();
            continue;
        }
        if !keyword.is_empty() {
            cursor.section = excerpt(keyword);
        }
        let mut elements = |shape| elements(&mut cursor, shape, &mut listing, &mut members);
        match &keyword.to_ascii_lowercase()[..] {
            b"edges" => elements(listing::BAR2)?,
            b"triangles" => elements(listing::TRI3)?,
            b"quadrilaterals" => elements(listing::QUAD4)?,
            b"tetrahedra" => elements(listing::TET4)?,
            b"pyramids" => elements(listing::PYRAMID5)?,
            b"prisms" => elements(listing::WEDGE6)?,
            b"hexahedra" => elements(listing::HEX8)?,
            b"vertices" => vertices(&mut cursor, dimension, &mut listing)?,
            b"dimension" => match cursor.text("a dimension")? {
                given @ (2 | 3) => dimension = given,
                other => return cursor.fail(format!("must be 2 or 3, not {other}")),
            },
            b"end" => break,
            b"" => return cursor.fail("the file ends before its `End`"),
            [.., b'p' | b'q', b'2'..=b'4'] => {
                return cursor.fail("curved elements are not supported; save a linear mesh");
            }
            // The other sections, such as `Corners` and `Normals`, are numbers that a solid does not need.
            [letter, ..] if letter.is_ascii_alphabetic() => cursor.skip_numbers(),
            _ => return cursor.fail("expected a keyword; a count before this is wrong"),
        }
    }
    for (reference, elements) in members {
        listing.group(&reference.to_string()).cells = elements;
    }
    Ok(listing)
}

fn vertices(cursor: &mut Cursor, dimension: usize, listing: &mut Listing) -> Parsed<()> {
    for _ in 0..cursor.size()? {
        let mut point = DVec3::ZERO;
        for axis in 0..dimension {
            point[axis] = cursor.real()?;
        }
        cursor.int()?;
        listing.add_point(point).or_else(|cause| cursor.fail(cause))?;
    }
    Ok(())
}

fn elements(
    cursor: &mut Cursor,
    shape: &'static Shape,
    listing: &mut Listing,
    members: &mut BTreeMap<i64, Vec<u32>>,
) -> Parsed<()> {
    for label in 1..=cursor.size()? {
        let mut nodes = NodeList::new();
        for _ in 0..shape.nodes {
            let (vertex, count) = (cursor.size()?, listing.points.len() as u64);
            if !(1..=count).contains(&vertex) {
                return cursor
                    .fail(format!("element {label} uses vertex {vertex}, and there are {count}, counted from 1"));
            }
            nodes.push((vertex - 1) as u32);
        }
        let index = listing.add_element(shape, label, &nodes).or_else(|cause| cursor.fail(cause))?;
        members.entry(cursor.int()?).or_default().push(index);
    }
    Ok(())
}
