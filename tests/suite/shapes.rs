//! Meshes and obstacles that the tests make for themselves.

use std::collections::BTreeMap;

use glam::DVec3;

/// Tetrahedra, or in 2D triangles.
pub struct Shape {
    points: Vec<DVec3>,
    cells: Vec<Vec<usize>>,
}

impl Shape {
    /// The cells of a lattice that `keep` takes, with each lattice point where `place` puts it. Points that
    /// coincide are joined, so a side may shrink to an edge or a tip. With no cells along z, it is 2D.
    pub fn lattice(cells: [usize; 3], keep: impl Fn([usize; 3]) -> bool, place: impl Fn(DVec3) -> DVec3) -> Self {
        let mut shape = Self { points: Vec::new(), cells: Vec::new() };
        let paths: &[&[usize]] = match cells[2] {
            0 => &[&[0, 1], &[1, 0]],
            _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
        };
        let all =
            (0..cells[0]).flat_map(|i| (0..cells[1]).flat_map(move |j| (0..cells[2].max(1)).map(move |k| [i, j, k])));
        for (cell, path) in all.filter(|&cell| keep(cell)).flat_map(|cell| paths.iter().map(move |path| (cell, path))) {
            let corner = |steps| {
                path[..steps].iter().fold(DVec3::from(cell.map(|i| i as f64)), |at, &axis| at + DVec3::AXES[axis])
            };
            let nodes: Vec<usize> = (0..=path.len()).map(|steps| shape.node(place(corner(steps)))).collect();
            let edge = |k: usize| nodes.get(k).map_or(DVec3::Z, |&node| shape.points[node] - shape.points[nodes[0]]);
            if edge(1).cross(edge(2)).dot(edge(3)).abs() > 1e-12 {
                shape.cells.push(nodes);
            }
        }
        shape
    }

    fn node(&mut self, point: DVec3) -> usize {
        self.points.iter().position(|known| known.distance(point) < 1e-12).unwrap_or_else(|| {
            self.points.push(point);
            self.points.len() - 1
        })
    }

    /// A unit cube that stands on the origin, and shrinks downward to this share of its size along x and y.
    pub fn tapered(foot: [f64; 2]) -> Self {
        let width = |axis: usize, height: f64| foot[axis] + (1.0 - foot[axis]) * height;
        let place = |at: DVec3| {
            DVec3::new((at.x - 1.0) * width(0, at.z / 2.0), (at.y - 1.0) * width(1, at.z / 2.0), at.z) / 2.0
        };
        Self::lattice([2; 3], |_| true, place)
    }

    /// A slab from -1 to 1 in x and y and up from z = -1, whose top has the height that `top` gives.
    pub fn ground(top: impl Fn(f64, f64) -> f64) -> Self {
        let place = |at: DVec3| {
            let (x, y) = (at.x / 2.0 - 1.0, at.y / 2.0 - 1.0);
            DVec3::new(x, y, if at.z == 0.0 { -1.0 } else { top(x, y) })
        };
        Self::lattice([4, 4, 1], |_| true, place)
    }

    /// Two arms along y with a slit of this width between them, on a base; cells are 0.25 wide.
    pub fn fork(slit: f64, layers: usize) -> Self {
        let place =
            |at: DVec3| (at / 4.0).with_x((at.x - 2.5).signum() * (slit / 2.0 + ((at.x - 2.5).abs() - 0.5) / 4.0));
        Self::lattice([5, 8, layers], |[i, j, _]| i != 2 || j < 2, place)
    }

    pub fn gmsh(&self) -> String {
        let nodes: String =
            (1..).zip(&self.points).map(|(tag, p)| format!("{tag} {} {} {}\n", p.x, p.y, p.z)).collect();
        let element = |(tag, cell): (usize, &Vec<usize>)| {
            let nodes: String = cell.iter().map(|node| format!(" {}", node + 1)).collect();
            format!("{tag} {} 0{nodes}\n", if cell.len() == 3 { 2 } else { 4 })
        };
        format!(
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n{nodes}$EndNodes\n$Elements\n{}\n{}$EndElements\n",
            self.points.len(),
            self.cells.len(),
            (1..).zip(&self.cells).map(element).collect::<String>()
        )
    }

    /// Its boundary, wound any which way.
    pub fn obj(&self) -> String {
        let mut uses = BTreeMap::new();
        for (cell, left_out) in self.cells.iter().flat_map(|cell| (0..4).map(move |corner| (cell, corner))) {
            let mut face = [1, 2, 3].map(|k| cell[(left_out + k) % 4] + 1);
            face.sort_unstable();
            *uses.entry(face).or_insert(0) += 1;
        }
        let faces = uses.iter().filter(|entry| *entry.1 == 1).map(|([a, b, c], _)| format!("f {a} {b} {c}\n"));
        self.points.iter().map(|p| format!("v {} {} {}\n", p.x, p.y, p.z)).chain(faces).collect()
    }
}
