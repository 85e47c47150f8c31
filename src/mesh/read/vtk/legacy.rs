//! Legacy .vtk files, ASCII and binary, up to version 5.1.

use super::{Grid, Labelled, Scalar};
use crate::mesh::read::cursor::{Binary, Cursor, excerpt};
use crate::mesh::read::listing::Listing;
use crate::mesh::read::{Parsed, deck};

pub fn parse(bytes: &[u8]) -> Parsed<Listing> {
    let mut cursor = Cursor::new(bytes, "the header");
    if !cursor.rest_of_line().to_ascii_lowercase().starts_with(b"# vtk datafile") {
        return Err("line 1: not a legacy VTK file, which starts with `# vtk DataFile`".into());
    }
    cursor.rest_of_line();
    match &cursor.word().to_ascii_uppercase()[..] {
        b"ASCII" => {}
        b"BINARY" => cursor.binary = Some(Binary { big_endian: true, wide: false }),
        other => return cursor.fail(format!("expected ASCII or BINARY, found `{}`", excerpt(other))),
    }
    let mut grid = Grid::default();
    while grid.coordinates.is_empty() || grid.ends.is_empty() || grid.types.is_empty() {
        let word = cursor.word().to_ascii_uppercase();
        if !word.is_empty() {
            cursor.section = excerpt(&word);
        }
        match &word[..] {
            b"DATASET" => match cursor.word() {
                kind if kind.eq_ignore_ascii_case(b"UNSTRUCTURED_GRID") => {}
                kind => return cursor.fail(format!("{} is not supported; save an UNSTRUCTURED_GRID", excerpt(kind))),
            },
            b"POINTS" => {
                grid.coordinates =
                    cursor.text::<u64>("a count").and_then(|count| typed(&mut cursor, count.saturating_mul(3)))?
            }
            b"CELLS" => cells(&mut cursor, &mut grid)?,
            b"CELL_TYPES" => {
                grid.types = cursor.text("a count").and_then(|count| values(&mut cursor, count, b"int"))?
            }
            b"FIELD" => drop(field(&mut cursor)?),
            b"METADATA" => skip_metadata(&mut cursor),
            b"" => return cursor.fail("the file ends before it has POINTS, CELLS and CELL_TYPES"),
            _ => return cursor.fail("expected POINTS, CELLS or CELL_TYPES; a count before this may be wrong"),
        }
    }
    let (mut listing, mut labelled) = (Listing::default(), Labelled::default());
    if let Err(cause) = attributes(&mut cursor, &mut grid) {
        listing.notices.push(format!("{cause}; the arrays from here on give no groups"));
    }
    grid.add_to(&mut listing, &mut labelled)?;
    labelled.into_groups(&mut listing);
    Ok(listing)
}

/// Reads the data of points and cells, and keeps the integer arrays of the cells.
fn attributes(cursor: &mut Cursor, grid: &mut Grid) -> Parsed<()> {
    let (mut count, mut of_cells) = (0_u64, false);
    loop {
        let keyword = cursor.word().to_ascii_uppercase();
        cursor.section = excerpt(&keyword);
        let mut found = Vec::new();
        match &keyword[..] {
            b"" => return Ok(()),
            b"CELL_DATA" | b"POINT_DATA" => (count, of_cells) = (cursor.text("a count")?, keyword == b"CELL_DATA"),
            b"METADATA" => skip_metadata(cursor),
            b"FIELD" => found = field(cursor)?,
            b"SCALARS" => {
                let (name, type_name) = (deck::decode(cursor.word()).into_owned(), cursor.word().to_ascii_lowercase());
                let components: u64 = deck::decode(cursor.rest_of_line()).parse().unwrap_or(1);
                if cursor.accept(b"LOOKUP_TABLE") {
                    cursor.word();
                }
                let values = values(cursor, count.saturating_mul(components), &type_name)?;
                found.extend((components == 1 && is_integer(&type_name)).then_some((name, values)));
            }
            b"VECTORS" | b"NORMALS" | b"TENSORS" | b"GLOBAL_IDS" => {
                let components = if keyword == b"TENSORS" {
                    9
                } else if keyword == b"GLOBAL_IDS" {
                    1
                } else {
                    3
                };
                cursor.word();
                typed(cursor, count.saturating_mul(components))?;
            }
            _ => return cursor.fail("this kind of data is not read"),
        }
        grid.labels.extend(found.into_iter().filter(|_| of_cells));
    }
}

fn is_integer(type_name: &[u8]) -> bool {
    !matches!(type_name, b"float" | b"double")
}

/// The name of a type, and then that many values of it.
fn typed(cursor: &mut Cursor, count: u64) -> Parsed<Vec<f64>> {
    let name = cursor.word().to_ascii_lowercase();
    values(cursor, count, &name)
}

fn values(cursor: &mut Cursor, count: u64, type_name: &[u8]) -> Parsed<Vec<f64>> {
    let (bytes, float) = match type_name.strip_prefix(b"unsigned_").unwrap_or(type_name) {
        b"float" => (4, true),
        b"double" => (8, true),
        b"char" | b"signed_char" | b"vtktypeint8" | b"vtktypeuint8" => (1, false),
        b"short" | b"vtktypeint16" | b"vtktypeuint16" => (2, false),
        b"int" | b"vtktypeint32" | b"vtktypeuint32" | b"vtkidtype" => (4, false),
        b"long" | b"vtktypeint64" | b"vtktypeuint64" => (8, false),
        other => return cursor.fail(format!("expected a type of number, found `{}`", excerpt(other))),
    };
    if cursor.binary.is_none() {
        return (0..count).map(|_| cursor.text("a number")).collect();
    }
    cursor.begin_data();
    let signed = !type_name.starts_with(b"unsigned") && !type_name.starts_with(b"vtktypeuint");
    Ok(Scalar { bytes, float, signed, big_endian: true }.decode(cursor.take(count.saturating_mul(bytes as u64))?))
}

fn cells(cursor: &mut Cursor, grid: &mut Grid) -> Parsed<()> {
    let (count, size): (u64, u64) = (cursor.text("a count")?, cursor.text("a count")?);
    if cursor.accept(b"OFFSETS") {
        grid.ends = typed(cursor, count)?.into_iter().skip(1).collect();
        if cursor.accept(b"METADATA") {
            skip_metadata(cursor);
        }
        if !cursor.accept(b"CONNECTIVITY") {
            return cursor.fail("expected CONNECTIVITY after the offsets");
        }
        grid.connectivity = typed(cursor, size)?;
        return Ok(());
    }
    // Before version 5, each cell is its number of points followed by them.
    let mut entries = &values(cursor, size, b"int")?[..];
    for _ in 0..count {
        let cell = entries.split_off_first().and_then(|&points| entries.split_off(..points as usize));
        let Some(cell) = cell else { return cursor.fail("the cells need more entries than the list has") };
        grid.connectivity.extend(cell);
        grid.ends.push(grid.connectivity.len() as f64);
    }
    Ok(())
}

/// Returns its integer arrays of one component, with their names.
fn field(cursor: &mut Cursor) -> Parsed<Vec<(String, Vec<f64>)>> {
    let mut found = Vec::new();
    cursor.word();
    for _ in 0..cursor.text::<u64>("a count")? {
        let name = deck::decode(cursor.word()).into_owned();
        let (components, tuples): (u64, u64) = (cursor.text("a count")?, cursor.text("a count")?);
        let (count, type_name) = (components.saturating_mul(tuples), cursor.word().to_ascii_lowercase());
        if type_name.ends_with(b"string") {
            skip_strings(cursor, count)?;
        } else {
            let values = values(cursor, count, &type_name)?;
            found.extend((components == 1 && is_integer(&type_name)).then_some((name, values)));
        }
        if cursor.accept(b"METADATA") {
            skip_metadata(cursor);
        }
    }
    Ok(found)
}

/// In ASCII each is a line. In binary each follows its length, whose top two bits say how many bytes that has.
fn skip_strings(cursor: &mut Cursor, count: u64) -> Parsed<()> {
    cursor.rest_of_line();
    for _ in 0..count {
        let first = cursor.take(1)?[0];
        if cursor.binary.is_some() {
            let further = cursor.take([7, 3, 1, 0][usize::from(first >> 6)])?;
            let length = further.iter().fold(u64::from(first & 0x3f), |length, &byte| length << 8 | u64::from(byte));
            cursor.take(length)?;
        } else if first != b'\n' {
            cursor.rest_of_line();
        }
    }
    Ok(())
}

/// It runs to an empty line.
fn skip_metadata(cursor: &mut Cursor) {
    cursor.rest_of_line();
    while !cursor.rest_of_line().is_empty() {}
}
