//! Legacy .vtk files, ASCII and binary, up to version 5.1.

use super::{Grid, Scalar};
use crate::mesh::read::Parsed;
use crate::mesh::read::cursor::{Binary, Cursor, excerpt};
use crate::mesh::read::listing::Listing;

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
            b"FIELD" => skip_field(&mut cursor)?,
            b"METADATA" => skip_metadata(&mut cursor),
            b"" => return cursor.fail("the file ends before it has POINTS, CELLS and CELL_TYPES"),
            _ => return cursor.fail("expected POINTS, CELLS or CELL_TYPES; a count before this may be wrong"),
        }
    }
    let mut listing = Listing::default();
    grid.add_to(&mut listing).map(|()| listing)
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
        b"char" => (1, false),
        b"short" => (2, false),
        b"int" | b"vtktypeint32" | b"vtkidtype" => (4, false),
        b"long" | b"vtktypeint64" | b"vtktypeuint64" => (8, false),
        other => return cursor.fail(format!("expected a type of number, found `{}`", excerpt(other))),
    };
    if cursor.binary.is_none() {
        return (0..count).map(|_| cursor.text("a number")).collect();
    }
    cursor.begin_data();
    Ok(Scalar { bytes, float, big_endian: true }.decode(cursor.take(count.saturating_mul(bytes as u64))?))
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

fn skip_field(cursor: &mut Cursor) -> Parsed<()> {
    cursor.word();
    for _ in 0..cursor.text::<u64>("a count")? {
        cursor.word();
        let (components, tuples): (u64, u64) = (cursor.text("a count")?, cursor.text("a count")?);
        typed(cursor, components.saturating_mul(tuples))?;
        if cursor.accept(b"METADATA") {
            skip_metadata(cursor);
        }
    }
    Ok(())
}

/// It runs to an empty line.
fn skip_metadata(cursor: &mut Cursor) {
    cursor.rest_of_line();
    while !cursor.rest_of_line().is_empty() {}
}
