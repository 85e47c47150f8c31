//! The sections of version 2.2.

use rustc_hash::FxHashMap;

use super::{NodeList, Parsed, Reader};

pub fn nodes(reader: &mut Reader) -> Parsed<()> {
    let count: u64 = reader.cursor.text("the number of nodes")?;
    reader.cursor.begin_data();
    (0..count).try_for_each(|_| reader.cursor.size().and_then(|tag| reader.node(tag)))
}

pub fn elements(reader: &mut Reader) -> Parsed<()> {
    let count: u64 = reader.cursor.text("the number of elements")?;
    reader.cursor.begin_data();
    // This version writes an element again for each further physical group that it is in.
    // Elements are compared only once an entity has turned up in two groups.
    let mut seen: Option<FxHashMap<NodeList, u32>> = None;
    let mut group_of_entity = FxHashMap::default();
    let (mut element_type, mut tags, mut left_in_block) = (0, 0, 0);
    for _ in 0..count {
        let label;
        if reader.cursor.binary.is_some() {
            while left_in_block == 0 {
                (element_type, left_in_block, tags) =
                    (reader.cursor.int()?, reader.cursor.size()?, reader.cursor.size()?);
            }
            left_in_block -= 1;
            label = reader.cursor.size()?;
        } else {
            (label, element_type, tags) = (reader.cursor.size()?, reader.cursor.int()?, reader.cursor.size()?);
        }
        let shape = reader.shape(element_type)?;
        let group = if tags > 0 { reader.cursor.int()? } else { 0 };
        let entity = if tags > 1 { reader.cursor.int()? } else { 0 };
        (2..tags).try_for_each(|_| reader.cursor.int().map(drop))?;
        let nodes = reader.element_nodes(shape, label)?;
        if seen.is_none() && *group_of_entity.entry((shape.dimension, entity)).or_insert(group) != group {
            seen =
                Some((0..reader.listing.len()).map(|index| (reader.listing.nodes_at(index).into(), index)).collect());
        }
        let next = reader.listing.len();
        let index = seen.as_mut().map_or(next, |seen| *seen.entry(nodes.clone()).or_insert(next));
        if index == next {
            reader.add_element(shape, label, &nodes)?;
        }
        if group != 0 {
            reader.members.entry((shape.dimension as i64, group)).or_default().push(index);
        }
    }
    Ok(())
}
