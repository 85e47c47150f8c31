//! STL, as text or binary. The order of a triangle's corners tells its side; its stated normal is not used.

use glam::DVec3;

use super::{Parsed, Shell};
use crate::mesh::read::cursor::{Cursor, excerpt};

const HEADER: usize = 84;
const RECORD: usize = 50;

fn stated_count(bytes: &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(HEADER - 4..)?.first_chunk()?) as usize)
}

/// Many binary files begin with `solid` too. Only UTF-16 text has zero bytes, and it begins with a mark.
pub fn is_binary(bytes: &[u8]) -> bool {
    stated_count(bytes).is_some_and(|count| HEADER + RECORD * count == bytes.len())
        || bytes.contains(&0) && encoding_rs::Encoding::for_bom(bytes).is_none()
}

fn from_corners(points: Vec<DVec3>) -> Shell {
    let triangles = (0..points.len() as u32).step_by(3).map(|first| [first, first + 1, first + 2]).collect();
    Shell { points, triangles }
}

pub fn parse_binary(bytes: &[u8]) -> Parsed<Shell> {
    let count = stated_count(bytes).ok_or("the file ends inside its header")?;
    let records = bytes[HEADER..].as_chunks::<RECORD>().0;
    if records.len() != count {
        return Err(format!("byte 80: the header promises {count} triangles, and the file holds {}", records.len()));
    }
    let mut points = Vec::with_capacity(3 * count);
    for (index, record) in records.iter().enumerate() {
        for corner in record[12..].as_chunks::<12>().0 {
            let entries = corner.as_chunks::<4>().0;
            let point = DVec3::from_array(std::array::from_fn(|axis| f32::from_le_bytes(entries[axis]).into()));
            if !point.is_finite() {
                return Err(format!(
                    "byte {}: triangle {} has a corner that is not finite",
                    HEADER + RECORD * index,
                    index + 1
                ));
            }
            points.push(point);
        }
    }
    Ok(from_corners(points))
}

fn expect(cursor: &mut Cursor, words: &str) -> Parsed<()> {
    words.split(' ').try_for_each(|word| match cursor.word() {
        found if found.eq_ignore_ascii_case(word.as_bytes()) => Ok(()),
        [] => cursor.fail(format!("the file ends where `{word}` should be")),
        found => cursor.fail(format!("expected `{word}`, found `{}`", excerpt(found))),
    })
}

pub fn parse_text(bytes: &[u8]) -> Parsed<Shell> {
    let (mut cursor, mut points) = (Cursor::new(bytes, "a solid"), Vec::new());
    while !cursor.accept(b"") {
        expect(&mut cursor, "solid")?;
        cursor.rest_of_line();
        while cursor.accept(b"facet") {
            if cursor.accept(b"normal") {
                (0..3).for_each(|_| _ = cursor.word());
            }
            expect(&mut cursor, "outer loop")?;
            for _ in 0..3 {
                expect(&mut cursor, "vertex")?;
                points.push(DVec3::new(cursor.real()?, cursor.real()?, cursor.real()?));
            }
            expect(&mut cursor, "endloop endfacet")?;
        }
        expect(&mut cursor, "endsolid")?;
        cursor.rest_of_line();
    }
    Ok(from_corners(points))
}
