// The structs and buffers of all stages. src/backend/gpu/layout.rs has the Rust twins.
// The host puts the alias `Real`, and the constants that it shares, in front of each stage.

alias Vec3 = vec3<Real>;
alias Vec4 = vec4<Real>;
alias Mat3 = mat3x3<Real>;

struct Params {
    previous: Real,
    length: Real,
    kick: Real,
    lookahead: Real,
    // (gamma - 1/2) previous
    damping: Real,
    // The factors of acceleration and change in the present velocity.
    report_acceleration: Real,
    report_change: Real,
    skin_multiplicity: Real,
    // The unit of `high`, a power of two.
    quantum: Real,
    gravity: array<Real, 3>,
    rule: u32,
    nodes: u32,
    walls: u32,
    // The entries of `listed` or `pushes` that are in use.
    entries: u32,
    with_energy: u32,
    // `advance` does nothing once the status is past these f32 bits.
    most_frequency: u32,
    most_speed: u32,
    // The first hexahedron's place among all elements.
    tetrahedra: u32,
    normals: array<array<Real, 3>, MOST_WALLS>,
}

// Maxima are kept as the bits of f32 magnitudes, which order as the numbers do, with NaN on top.
struct Status {
    frequency_squared: atomic<u32>,
    speed_squared: atomic<u32>,
    inverted: atomic<u32>,
    steps: atomic<u32>,
}

struct Node {
    velocity: array<Real, 3>,
    mass: Real,
    acceleration: array<Real, 3>,
    skin_stiffness: Real,
}

// What is written only near contact.
struct Touch {
    change: array<Real, 3>,
    wall_impulse: Real,
    wall_contacts: Real,
    // Summed since `measure` last took them.
    contact_loss: Real,
    damping_loss: Real,
}

// A displacement is `high quantum + low`, so that f32 keeps small strains after a long flight.
struct Displacement {
    low: array<Real, 3>,
    high: array<i32, 4>,
}

// One node at one wall: its gap at rest, and the compression of its skin at three instants in a row.
struct AtWall {
    rest_gap: Real,
    before: Real,
    now: Real,
    next: Real,
}

struct Material {
    lambda: Real,
    mu: Real,
    law: u32,
    unused: u32,
}

// Folds a two-dimensional dispatch back into one index.
fn invocation(id: vec3<u32>, groups: vec3<u32>) -> u32 {
    return id.x + id.y * groups.x * WORKGROUP;
}

fn vector(values: array<Real, 3>) -> Vec3 {
    return Vec3(values[0], values[1], values[2]);
}

fn entries(value: Vec3) -> array<Real, 3> {
    return array<Real, 3>(value.x, value.y, value.z);
}

fn high_part(displacement: Displacement) -> vec3<i32> {
    return vec3(displacement.high[0], displacement.high[1], displacement.high[2]);
}

@group(0) @binding(0) var<storage, read> params: Params;

fn whole(displacement: Displacement) -> Vec3 {
    return Vec3(high_part(displacement)) * params.quantum + vector(displacement.low);
}

fn free_velocity(node: Node) -> Vec3 {
    return vector(node.velocity) + params.kick * vector(node.acceleration);
}

fn normal(wall: u32) -> Vec3 {
    return vector(params.normals[wall]);
}
