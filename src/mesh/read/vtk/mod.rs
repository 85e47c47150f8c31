//! Unstructured grids of VTK, as XML and in the legacy form.

pub mod legacy;
pub mod xml;

use std::collections::BTreeMap;

use glam::DVec3;

use super::Parsed;
use super::listing::{self, Listing, NodeList};

/// How the numbers of a binary array are stored.
#[derive(Clone, Copy)]
struct Scalar {
    bytes: usize,
    float: bool,
    signed: bool,
    big_endian: bool,
}

impl Scalar {
    fn decode(self, data: &[u8]) -> Vec<f64> {
        let value = |bytes: &[u8]| {
            let join = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
            match (if self.big_endian { bytes.iter().fold(0, join) } else { bytes.iter().rfold(0, join) }, self.bytes) {
                (bits, 4) if self.float => f32::from_bits(bits as u32).into(),
                (bits, _) if self.float => f64::from_bits(bits),
                (bits, bytes) if self.signed => ((bits << (64 - 8 * bytes)) as i64 >> (64 - 8 * bytes)) as f64,
                (bits, _) => bits as f64,
            }
        };
        data.chunks_exact(self.bytes).map(value).collect()
    }
}

/// The arrays of one piece. `ends` is where each cell's run of `connectivity` ends.
#[derive(Default)]
pub struct Grid {
    pub coordinates: Vec<f64>,
    pub connectivity: Vec<f64>,
    pub ends: Vec<f64>,
    pub types: Vec<f64>,
    /// The integer arrays with one value for each cell, by their names.
    labels: Vec<(String, Vec<f64>)>,
}

/// An array with more values than this numbers the cells, and does not group them.
const MAX_GROUPS: usize = 100_000;

/// For each array and value, the listed elements.
#[derive(Default)]
struct Labelled(BTreeMap<String, BTreeMap<i64, Vec<u32>>>);

impl Labelled {
    /// Makes the groups `ARRAY=VALUE`, and `VALUE` where all arrays with that value agree on its cells.
    fn into_groups(self, listing: &mut Listing) {
        let mut by_value: BTreeMap<i64, Option<Vec<u32>>> = BTreeMap::new();
        for (array, values) in self.0 {
            if values.len() > MAX_GROUPS {
                listing
                    .notices
                    .push(format!("the array `{array:.40}` has over {MAX_GROUPS} values, so it gives no groups"));
                continue;
            }
            for (value, cells) in values {
                by_value.entry(value).or_insert_with(|| Some(cells.clone())).take_if(|known| *known != cells);
                listing.optional_group(&format!("{array}={value}")).cells = cells;
            }
        }
        for (value, cells) in by_value {
            if let Some(cells) = cells {
                listing.optional_group(&value.to_string()).cells = cells;
            }
        }
    }
}

impl Grid {
    /// Elements are labelled by VTK's cell ids, which count from 0.
    fn add_to(&self, listing: &mut Listing, labelled: &mut Labelled) -> Parsed<()> {
        let (first, count) = (listing.points.len(), self.coordinates.len() / 3);
        for (index, point) in self.coordinates.chunks_exact(3).enumerate() {
            listing.add_point(DVec3::from_slice(point)).map_err(|cause| format!("point {index}: {cause}"))?;
        }
        if self.ends.len() != self.types.len() {
            return Err(format!("there are {} cells, and {} cell types", self.ends.len(), self.types.len()));
        }
        let (mut start, mut listed) = (0, Vec::new());
        for (label, (&end, &cell_type)) in (0..).zip(self.ends.iter().zip(&self.types)) {
            let ids = self.connectivity.get(std::mem::replace(&mut start, end as usize)..end as usize);
            let ids = ids.ok_or_else(|| format!("cell {label}: its offset is outside the connectivity"))?;
            if let Some(id) = ids.iter().find(|id| !(0.0..count as f64).contains(id) || id.fract() != 0.0) {
                return Err(format!("cell {label} uses point {id}, and there are {count} points"));
            }
            let mut nodes: NodeList = ids.iter().map(|&id| (first + id as usize) as u32).collect();
            let shape = match cell_type as u32 {
                0 | 2 | 4 => continue,
                1 => listing::POINT,
                3 => listing::BAR2,
                5 => listing::TRI3,
                8 | 9 => listing::QUAD4,
                10 => listing::TET4,
                11 | 12 => listing::HEX8,
                13 => listing::WEDGE6,
                14 => listing::PYRAMID5,
                21 => listing::BAR3,
                22 => listing::TRI6,
                23 => listing::QUAD8,
                24 => listing::TET10,
                25 => listing::HEX20,
                26 => listing::WEDGE15,
                28 => listing::QUAD9,
                29 => listing::HEX27,
                other => {
                    return Err(format!("cell {label}: VTK cell type {other} is not supported; convert to tetrahedra"));
                }
            };
            if nodes.len() != shape.nodes {
                return Err(format!(
                    "cell {label} has {} points, and a {} needs {}",
                    nodes.len(),
                    shape.name,
                    shape.nodes
                ));
            }
            // Pixels and voxels run along x, then y, then z.
            if matches!(cell_type as u32, 8 | 11) {
                nodes.chunks_exact_mut(4).for_each(|face| face.swap(2, 3));
            }
            listed.push((label as usize, listing.add_element(shape, label, &nodes)?));
        }
        for (array, values) in self.labels.iter().filter(|(_, values)| values.len() == self.types.len()) {
            let groups = labelled.0.entry(array.clone()).or_default();
            listed.iter().for_each(|&(cell, element)| groups.entry(values[cell] as i64).or_default().push(element));
        }
        Ok(())
    }
}
