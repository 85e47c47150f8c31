// What the element stages share. Each declares its own `elements` at binding 1.

@group(0) @binding(2) var<storage, read> displacements: array<Displacement>;
@group(0) @binding(3) var<storage, read> materials: array<Material>;
// Force and stiffness at each corner of each element. There are no float atomics, so nodes gather them.
@group(0) @binding(4) var<storage, read_write> loads: array<Vec4>;
@group(0) @binding(5) var<storage, read_write> energies: array<Real>;
@group(0) @binding(6) var<storage, read_write> status: Status;

// The high parts are subtracted as integers, which no fast-math setting can spoil.
fn relative(node: u32, origin: Displacement) -> Vec3 {
    let own = displacements[node];
    return Vec3(high_part(own) - high_part(origin)) * params.quantum + (vector(own.low) - vector(origin.low));
}

fn flag_if_inverted(volume_change: Real) {
    if volume_change <= -1 {
        atomicStore(&status.inverted, 1u);
    }
}
