//! The sections of version 4.1.

use super::{Cursor, Parsed, Reader};

fn header(cursor: &mut Cursor) -> Parsed<[u64; 4]> {
    cursor.begin_data();
    Ok([cursor.size()?, cursor.size()?, cursor.size()?, cursor.size()?])
}

fn tags(cursor: &mut Cursor) -> Parsed<Vec<i64>> {
    (0..cursor.size()?).map(|_| cursor.int()).collect()
}

fn skip_reals(cursor: &mut Cursor, count: i64) -> Parsed<()> {
    (0..count).try_for_each(|_| cursor.real().map(drop))
}

/// Reads the blocks of a section, and holds their sizes against the total in its header.
fn blocks(reader: &mut Reader, block: fn(&mut Reader, [i64; 3], u64) -> Parsed<()>) -> Parsed<()> {
    let [blocks, promised, _, _] = header(&mut reader.cursor)?;
    let mut found = 0;
    for _ in 0..blocks {
        let heading = [reader.cursor.int()?, reader.cursor.int()?, reader.cursor.int()?];
        let count = reader.cursor.size()?;
        block(reader, heading, count)?;
        found += count;
    }
    if found != promised {
        return reader.cursor.fail(format!("the header promises {promised} entries, and there are {found}"));
    }
    Ok(())
}

pub fn entities(reader: &mut Reader) -> Parsed<()> {
    let cursor = &mut reader.cursor;
    for (dimension, count) in (0..).zip(header(cursor)?) {
        for _ in 0..count {
            let tag = cursor.int()?;
            skip_reals(cursor, if dimension == 0 { 3 } else { 6 })?;
            // A negative group tag only reverses the entity's orientation.
            let groups = tags(cursor)?.into_iter().map(i64::saturating_abs).collect();
            reader.groups_of_entity.insert((dimension, tag), groups);
            if dimension > 0 {
                tags(cursor)?;
            }
        }
    }
    Ok(())
}

pub fn nodes(reader: &mut Reader) -> Parsed<()> {
    blocks(reader, |reader, [dimension, _, parametric], count| {
        let tags: Vec<u64> = (0..count).map(|_| reader.cursor.size()).collect::<Parsed<_>>()?;
        for tag in tags {
            reader.node(tag)?;
            skip_reals(&mut reader.cursor, if parametric != 0 { dimension } else { 0 })?;
        }
        Ok(())
    })
}

pub fn elements(reader: &mut Reader) -> Parsed<()> {
    blocks(reader, |reader, [dimension, entity, element_type], count| {
        let shape = reader.shape(element_type)?;
        let first = reader.listing.len();
        for _ in 0..count {
            let label = reader.cursor.size()?;
            let nodes = reader.element_nodes(shape, label)?;
            reader.add_element(shape, label, &nodes)?;
        }
        for &group in reader.groups_of_entity.get(&(dimension, entity)).into_iter().flatten() {
            reader.members.entry((dimension, group)).or_default().extend(first..reader.listing.len());
        }
        Ok(())
    })
}
