// What the element stages share. Each declares its own `elements` at binding 1.

@group(0) @binding(2) var<storage, read> displacements: array<Displacement>;
@group(0) @binding(3) var<storage, read> materials: array<Material>;
// Force and stiffness at each corner of each element. There are no float atomics, so nodes gather them.
@group(0) @binding(4) var<storage, read_write> loads: array<Vec4>;
@group(0) @binding(5) var<storage, read_write> energies: array<Energies>;
@group(0) @binding(6) var<storage, read_write> status: Status;

fn relative(node: u32, origin: Displacement) -> Vec3 {
    return between(origin, displacements[node]);
}

fn flag_if_inverted(volume_change: Real) {
    if volume_change <= -1 {
        atomicStore(&status.inverted, 1u);
    }
}
