//! The scenes that `impactite bench` runs.

use impactite::{Result, Scene};

pub struct Case {
    pub name: &'static str,
    /// Rising.
    pub sizes: [u32; 3],
    /// The tolerance: by what share the strain and kinetic energy at the end may differ between back ends. Contact and cracks make
    /// much of rounding.
    pub tolerance: f64,
    tables: fn(u32) -> String,
}

const ROCK: &str = "model = 'neo-hookean', density = 3690, young = 7.78e10, poisson = 0.25";
const FRICTION: &str = "contact.friction = 0.3";

/// A unit cube of so many cells to an edge.
fn cube(name: &str, cells: u32, keys: &str) -> String {
    let shape = format!("size = [1, 1, 1], cells = [{cells}, {cells}, {cells}], element = 'tet4'");
    format!("[[bodies]]\nname = '{name}'\nmaterial = 'rock'\nbox = {{ {shape} }}\n{keys}\n")
}

/// The time in which a wave crosses so many cells of a unit cube.
fn crossing(count: u32, cells: u32) -> f64 {
    f64::from(count) / f64::from(cells) / 5030.0
}

fn bulk(cells: u32) -> String {
    let block = cube("block", cells, "velocity_gradient = [[10, 0, 0], [0, 0, 0], [0, 0, 0]]");
    format!("time.end = {:e}\nmaterials.rock = {{ {ROCK} }}\n{block}", crossing(80, cells))
}

fn pack(count: u32) -> String {
    let middle = f64::from(count - 1) / 2.0;
    let pack = cube("pack", 4, &format!("repeat = {{ count = [{count}, {count}, {count}], pitch = [1, 1, 1] }}"));
    let turned = "rotation = { axis = [3, 5, 4], degrees = 40 }\nvelocity = [200, 10, -20]";
    let striker = cube("striker", 4, &format!("position = [-1.3, {:?}, {:?}]\n{turned}", middle - 0.2, middle + 0.1));
    format!("time.end = {:e}\n{FRICTION}\nmaterials.rock = {{ {ROCK} }}\n{pack}{striker}", crossing(40, 4))
}

fn fragmentation(cells: u32) -> String {
    // Two cells to the cohesive length.
    let fracture = format!("fracture = {{ strength = 1e8, energy = {:e}, scatter = 0.1 }}", 2.6e5 / f64::from(cells));
    let block = cube("block", cells, "velocity_gradient = [[70, 0, 0], [0, 70, 0], [0, 0, 70]]");
    format!("time.end = {:e}\n{FRICTION}\nmaterials.rock = {{ {ROCK}, {fracture} }}\n{block}", crossing(40, cells))
}

pub const CASES: [Case; 3] = [
    Case { name: "bulk", sizes: [10, 30, 55], tolerance: 1e-3, tables: bulk },
    Case { name: "packed-cubes", sizes: [2, 6, 12], tolerance: 0.02, tables: pack },
    Case { name: "fragmentation", sizes: [5, 12, 24], tolerance: 0.1, tables: fragmentation },
];

impl Case {
    pub fn scene(&self, size: u32) -> Result<Scene> {
        Scene::from_toml(&(self.tables)(size))?.with([
            "output.frames=0",
            "output.history_every=100",
            "output.checkpoint_every=0",
        ])
    }
}
