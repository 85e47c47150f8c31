//! The state of a simulation in the numbering of the meshes that it was given.

use glam::DVec3;

use crate::element::Kind;
use crate::model::Model;
use crate::output::{Column, FIELDS, Location, Sampler, Snapshot, Table};

/// The elements of one kind.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cells {
    /// Such as `tet4`.
    pub kind: &'static str,
    /// The number of points that each has.
    pub corners: usize,
    /// Indices of points, one element after the other.
    pub points: Vec<u32>,
}

/// The mesh of all bodies at one instant, with the fields of a frame.
///
/// Points come body after body, each in the order of its mesh; of a `group` of a mesh, only those that it uses. Those that cracks
/// have split off follow. Elements come kind after kind, and then in the same way; those that erosion has removed are left out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct State {
    /// The simulated time.
    pub time: f64,
    /// Where the points are now.
    pub points: Vec<[f64; 3]>,
    /// Those kinds that there are.
    pub cells: Vec<Cells>,
    /// By point. `source` is its index in its body's mesh, or that of the point that it split from.
    pub point_data: Table,
    /// By element, through all of [`Self::cells`]. `source` is the number that it has in its body's mesh.
    pub cell_data: Table,
}

/// A point of the state.
struct Point {
    /// The model's node, or else where a point lies that no element uses.
    node: Result<usize, DVec3>,
    source: usize,
}

fn points(model: &Model) -> Vec<Point> {
    let mut points = Vec::with_capacity(model.nodes.len());
    for body in &model.bodies {
        let numbering = &model.numberings[body.table];
        let mut unused = numbering.unused.iter().map(|point| point + body.position);
        for (source, &place) in numbering.renumbered.iter().enumerate() {
            let node =
                if place == u32::MAX { unused.next().map(Err) } else { Some(Ok(body.nodes.start + place as usize)) };
            points.extend(node.map(|node| Point { node, source }));
        }
    }
    let mut sources = vec![0; model.nodes.len()];
    points.iter().for_each(|point| point.node.into_iter().for_each(|node| sources[node] = point.source));
    let first_split = model.bodies.last().map_or(0, |body| body.nodes.end);
    let of_split = |node: usize| Point { node: Ok(node), source: sources[model.topology.origins[node] as usize] };
    points.extend((first_split..model.nodes.len()).map(of_split));
    points
}

impl State {
    pub(super) fn new(model: &Model, snapshot: &Snapshot) -> Self {
        let (points, mut places) = (points(model), vec![0; model.nodes.len()]);
        for (place, point) in (0..).zip(&points) {
            point.node.into_iter().for_each(|node| places[node] = place);
        }
        // Each element, after its place among those that a frame has.
        let mut elements: Vec<_> = model.remaining().enumerate().collect();
        elements.sort_by_key(|(_, element)| (element.kind, element.body(), element.label()));
        let of_kind = |kind: Kind| {
            let nodes =
                elements.iter().filter(|(_, element)| element.kind == kind).flat_map(|(_, element)| element.nodes());
            Cells {
                kind: kind.family().name,
                corners: kind.family().nodes,
                points: nodes.map(|&node| places[node as usize]).collect(),
            }
        };

        let (sampler, mut point_data, mut cell_data) =
            (Sampler::new(model, snapshot, 0), Table::default(), Table::default());
        for field in FIELDS.iter().filter(|field| (field.is_in)(model)) {
            let (values, count) = ((field.values)(&sampler), field.components);
            let (table, rows): (_, Vec<Option<usize>>) = match field.location {
                Location::Point => (&mut point_data, points.iter().map(|point| point.node.ok()).collect()),
                Location::Cell | Location::Label => {
                    (&mut cell_data, elements.iter().map(|entry| Some(entry.0)).collect())
                }
            };
            let values = rows
                .into_iter()
                .flat_map(|row| (0..count).map(move |k| row.map(|row| row * count + k)))
                .map(|place| place.map_or(0.0, |place| values[place]));
            table.push(Column {
                name: field.name.into(),
                components: count,
                is_integer: field.location == Location::Label,
                values: values.collect(),
            });
        }
        point_data.push(Column::of_integers("source", points.iter().map(|point| point.source as f64).collect()));
        cell_data
            .push(Column::of_integers("source", elements.iter().map(|(_, element)| element.label() as f64).collect()));

        let position = |point: &Point| {
            point.node.map_or_else(|rest| rest, |node| model.nodes.rest[node] + snapshot.displacement[node])
        };
        Self {
            time: snapshot.time,
            points: points.iter().map(|point| position(point).to_array()).collect(),
            cells: Kind::ALL.into_iter().map(of_kind).filter(|cells| !cells.points.is_empty()).collect(),
            point_data,
            cell_data,
        }
    }
}
