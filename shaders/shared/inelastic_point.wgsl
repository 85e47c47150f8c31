// The same as elastic_point.wgsl, under a law that has a state.

@group(0) @binding(7) var<storage, read_write> states: array<PointState>;

// What the law's `update` returns. See `Updated` in src/backend/cpu/laws/mod.rs.
struct Updated {
    state: PointState,
    shear_stress: Mat3,
    shear_energy: Real,
    shear_stiffness: Real,
    work: Real,
}

struct Point {
    law: Pointwise,
    updated: Updated,
}

fn point_at(material: Material, h: Mat3, slot: u32, elapsed: Real) -> Point {
    var law = pointwise(material, h);
    let updated = update(material, h, law, states[slot], elapsed);
    law.shear_stress = updated.shear_stress;
    return Point(law, updated);
}

fn commit(point: Point, slot: u32) -> Real {
    states[slot] = point.updated.state;
    return point.updated.work;
}

fn point_energy(material: Material, point: Point) -> Real {
    return point.updated.shear_energy;
}

fn point_stiffness(material: Material, point: Point, tension: Real) -> Real {
    return stiffness_bound(material, point.law, point.updated.shear_stiffness, tension);
}
