// The structs and buffers of contact. The host binds those that a stage uses, by their names.
//
// All values are in units of length, time and mass that are powers of two, so any scene is within the range of f32.
// Entries land in their lists in no order. Each is also chained to its node, which sorts its own, so runs repeat.

const NONE = 0xffffffffu;
// Stands for infinity, which WGSL does not promise.
const HUGE: Real = 1e30;

struct Setup {
    // The inverses of the units.
    per_length: Real,
    per_time: Real,
    per_mass: Real,
    friction: Real,
    graze: Real,
    skin_fraction: Real,
    rounding: Real,
    min_size: Real,
    // The number of the obstacles' first point, and how many they have.
    first_point: u32,
    points: u32,
    components: u32,
    // What `obstacles` has for each step of a batch; zero if none moves.
    obstacle_stride: u32,
    clusters: u32,
    pairs: u32,
    ties: u32,
    interfaces: u32,
    capacities: array<u32, LISTS>,
    unused: u32,
}

struct Counts {
    // The entries in use of each list. They go on counting past its capacity.
    used: array<atomic<u32>, LISTS>,
    // The step that these counts are of, and the round of its search.
    step: u32,
    round: u32,
    // Whether this round has added any constraint, and whether an earlier one has not.
    added: atomic<u32>,
    settled: u32,
    // See `Accuracy` in src/contact/solver: that of this step, and of all before it. A residual is the bits of an f32.
    residual: atomic<u32>,
    unconverged: atomic<u32>,
    earlier_residual: u32,
    earlier_unconverged: u32,
    // Whether any problem has `passing`.
    passing: atomic<u32>,
    // Whether a driver has cut a loop short.
    truncated: atomic<u32>,
}

// What stays the same of a node or of an obstacle's point.
struct Site {
    rest: Displacement,
    stiffness: Real,
    side: u32,
    on_surface: u32,
}

struct Motion {
    free: array<Real, 3>,
    carried: array<Real, 3>,
    velocity: array<Real, 3>,
    // Zero along an axis that is held.
    inverse_mass: array<Real, 3>,
}

// A component or an obstacle.
struct Side {
    size: Real,
    friction: Real,
    cracked: u32,
    // The first component of its local problem.
    problem: u32,
}

struct Obstacle {
    shift: Displacement,
    velocity: array<Real, 3>,
}

struct Solid {
    nodes: array<u32, 4>,
    exposed: u32,
    // The faces that are always inset. Another is while its interface is flush.
    inset: u32,
    interfaces: array<u32, 4>,
    side: u32,
}

// A solid where it is now, within its inset faces.
struct Shape {
    // The corners, measured from `origin`, which is in quanta like the bounds.
    corners: array<array<Real, 3>, 4>,
    origin: array<i32, 3>,
    low: array<i32, 3>,
    high: array<i32, 3>,
    exposed: u32,
    inset: u32,
    unused: u32,
}

struct Cluster {
    first: u32,
    count: u32,
    // Maxima of its exposed solids: of -low and high, and of the negative and the positive move since the last search.
    extent: array<i32, 12>,
}

// Two clusters that the host's octree has found near each other.
struct Pair {
    own: u32,
    other: u32,
    // They need no test until their relative motion has passed this.
    slack: i32,
}

struct JacobianEntry {
    weight: Real,
    node: u32,
    unused: u32,
}

// A patch as it counts for one node, a corner of a crack, or a deepest point.
struct Finding {
    // The Jacobian entries of its relative velocity: those of the first solid, and then those of the second. They are times `weight`.
    weights: array<Real, 8>,
    weight: Real,
    normal: array<Real, 3>,
    inward: array<Real, 3>,
    depth: Real,
    // A patch's area, or else the size of the elements.
    measure: Real,
    // For each corner of the facet: its depth, and its least barycentric coordinate in the first solid.
    vertex_depths: array<Real, 3>,
    insides: array<Real, 3>,
    nodes: array<u32, 8>,
    solids: array<u32, 2>,
    partner: u32,
    face: u32,
    corner: u32,
    deep_vertices: u32,
}

// See src/contact/constraint.rs.
struct Constraint {
    normal: array<Real, 3>,
    depth: Real,
    size: Real,
    rigid: array<Real, 3>,
    coefficient: Real,
    target_rate: Real,
    impulse: Real,
    friction: array<Real, 3>,
    stored: Real,
    carried_rate: Real,
    solved_rate: Real,
    // What the next step finds that it has to pass on: for each unit of weight in its heirs, or all if it lingers.
    legacy: Real,
    shift: array<Real, 3>,
    node: u32,
    kind: u32,
    partner: u32,
    // This constraint's range in `jacobian`.
    first: u32,
    end: u32,
    // One more than the place of its node's next constraint, or 0; and how many the node has before it.
    next: u32,
    ordinal: u32,
    flags: u32,
}

// A node's constraints: one more than the places of the first and the last, or 0.
struct Owned {
    first: u32,
    last: u32,
    count: u32,
    has_walls: u32,
}

// An item is ordered by its x, y and w.
struct Link {
    item: array<u32, 4>,
    // One more than the place of the node's link before it, or 0.
    next: u32,
}

// The solver's copy of a constraint. See src/contact/solver/rows.rs and block.rs.
struct ConstraintRow {
    normal: vec3<f32>,
    compliance: f32,
    slip: vec3<f32>,
    violation: f32,
    impulse: vec3<f32>,
    coefficient: f32,
    ahead: vec3<f32>,
    sensitivity: f32,
    carried_slip: vec3<f32>,
    normal_step: f32,
    tangent_step: f32,
    first: u32,
    end: u32,
    problem: u32,
    sweeps: u32,
    unused: array<u32, 3>,
}

// A node that is in any constraint.
struct SolverNode {
    inverse_mass: vec3<f32>,
    node: u32,
    // This group's range in `sorted`. Each item has the f32 bits of a weight, a constraint in z, and its entry in w.
    first: u32,
    end: u32,
    problem: u32,
    sweeps: u32,
}

// There is one for each component, though only the first component of a local problem has more than `passing`.
struct Problem {
    // The bits of an f32: the largest without contact.
    violation: atomic<u32>,
    // The sweeps after which some impulse still changed.
    busy: atomic<u32>,
    // One more than the last round that left it short of the tolerance.
    erred: atomic<u32>,
    // One more than a side that the component passes into, because supports hold both.
    passing: atomic<u32>,
}

// The chains of each node.
const OF_PATCHES = 0u;
const OF_POINTS = 1u;
const OF_SKINS = 2u;
const OF_JACOBIAN = 3u;

@group(0) @binding(1) var<storage, read> setup: Setup;
@group(0) @binding(2) var<storage, read_write> status: Status;
@group(0) @binding(3) var<storage, read_write> counts: Counts;
@group(0) @binding(4) var<storage, read> displacements: array<Displacement>;
@group(0) @binding(5) var<storage, read> nodes: array<Node>;
@group(0) @binding(6) var<storage, read> at_walls: array<AtWall>;
@group(0) @binding(7) var<storage, read> sites: array<Site>;
@group(0) @binding(8) var<storage, read> sides: array<Side>;
@group(0) @binding(9) var<storage, read> obstacles: array<Obstacle>;
@group(0) @binding(10) var<storage, read> solids: array<Solid>;
@group(0) @binding(11) var<storage, read_write> positions: array<Displacement>;
@group(0) @binding(12) var<storage, read_write> motions: array<Motion>;
@group(0) @binding(13) var<storage, read_write> shapes: array<Shape>;
@group(0) @binding(14) var<storage, read_write> clusters: array<Cluster>;
// For each interface, the last step in which it is flush.
@group(0) @binding(15) var<storage, read_write> flush_until: array<atomic<u32>>;
@group(0) @binding(16) var<storage, read_write> meetings: array<vec2<u32>>;
@group(0) @binding(17) var<storage, read_write> findings: array<Finding>;
@group(0) @binding(18) var<storage, read_write> heads: array<array<atomic<u32>, 4>>;
@group(0) @binding(19) var<storage, read_write> links: array<Link>;
@group(0) @binding(20) var<storage, read_write> sorted: array<vec4<u32>>;
@group(0) @binding(21) var<storage, read_write> owned: array<Owned>;
@group(0) @binding(22) var<storage, read_write> constraints: array<Constraint>;
@group(0) @binding(23) var<storage, read_write> jacobian: array<JacobianEntry>;
// The same three lists of the step before.
@group(0) @binding(24) var<storage, read> old_owned: array<Owned>;
@group(0) @binding(25) var<storage, read_write> old_constraints: array<Constraint>;
@group(0) @binding(26) var<storage, read> old_jacobian: array<JacobianEntry>;
@group(0) @binding(27) var<storage, read_write> rows: array<ConstraintRow>;
@group(0) @binding(28) var<storage, read_write> solver_nodes: array<SolverNode>;
@group(0) @binding(29) var<storage, read_write> problems: array<Problem>;
// What the impulses add to each node's velocity.
@group(0) @binding(30) var<storage, read_write> changes: array<vec4<f32>>;

// A stage that overflows a list goes on, so that the host learns how long that must be.
fn is_stopped() -> bool {
    let overflow = atomicLoad(&status.overflow);
    return atomicLoad(&status.halted) != 0 || (overflow != 0 && overflow != STAGE) || counts.settled != 0;
}

// How many entries of a list a stage has to work on.
fn to_do(list: u32) -> u32 {
    return select(atomicLoad(&counts.used[list]), 0u, is_stopped());
}

// The place of a node or an obstacle's point in `sites` and `positions`, which have the latter first.
fn site_of(point: u32) -> u32 {
    return select(point + setup.points, point - setup.first_point, point >= setup.first_point);
}

fn is_obstacle(side: u32) -> bool {
    return side >= setup.components;
}

fn obstacle_of(side: u32) -> Obstacle {
    return obstacles[setup.obstacle_stride * atomicLoad(&status.steps) + side - setup.components];
}

// Whether both sides are components, and either has cracked.
fn are_fragments(own: u32, other: u32) -> bool {
    return !is_obstacle(other) && (sides[own].cracked | sides[other].cracked) != 0;
}

fn from_quanta(quanta: vec3<i32>) -> Vec3 {
    return Vec3(quanta) * (1 / Real(QUANTA));
}

fn separation(origin: Displacement, moved: Displacement) -> Vec3 {
    return from_quanta(high_part(moved) - high_part(origin)) + (vector(moved.low) - vector(origin.low));
}

// The vector from one node or point to another.
fn arm(origin: u32, point: u32) -> Vec3 {
    return separation(positions[site_of(origin)], positions[site_of(point)]);
}

// The overlap that still counts as touching, between elements of this size.
fn touching(size: Real) -> Real {
    return max(setup.rounding, TOUCHING * size);
}

// The gap that counts as touching, as the host has it, for lengths that the rounding of corners in f32 does not enter.
fn exact_touching(size: Real) -> Real {
    return max(setup.rounding, EXACT_TOUCHING * size);
}

fn step_length() -> Real {
    return params.dt * setup.per_time;
}

fn per_velocity() -> Real {
    return setup.per_length / setup.per_time;
}

fn squared(value: Vec3) -> Real {
    return dot(value, value);
}

fn integers(values: array<i32, 3>) -> vec3<i32> {
    return vec3(values[0], values[1], values[2]);
}

fn four(values: array<u32, 4>) -> vec4<u32> {
    return vec4(values[0], values[1], values[2], values[3]);
}
