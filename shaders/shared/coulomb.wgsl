// Coulomb's law at one node. src/material/coulomb.rs is its twin, and explains it.

fn shortened(impulse: Vec3, limit: Real) -> Vec3 {
    let size = length(impulse);
    return select(impulse, impulse * (limit / size), size > max(limit, 0));
}

// `compliance` is 1 along a free axis and 0 along a held one.
fn coulomb_friction(normal: Vec3, compliance: Vec3, earlier: Vec3, slip: Vec3, limit: Real) -> Vec3 {
    if limit <= 0 || all(compliance == Vec3()) {
        return Vec3();
    } else if all(compliance == Vec3(1)) {
        let sticking = earlier - slip;
        return shortened(sticking - dot(sticking, normal) * normal, limit);
    }
    let across = cross(normal, select(Vec3(1, 0, 0), Vec3(0, 0, 1), abs(normal.z) < 0.9));
    let first = across / length(across);
    let second = cross(normal, first);
    let yielding = compliance + Vec3(HELD_COMPLIANCE);
    let diagonal = vec2(dot(first, yielding * first), dot(second, yielding * second));
    let coupling = dot(first, yielding * second);
    let before = vec2(dot(earlier, first), dot(earlier, second));
    let wanted = diagonal * before + coupling * before.yx - vec2(dot(slip, first), dot(slip, second));
    var multiplier: Real = 0;
    var impulse = vec2<Real>();
    for (var round = 0u; round < CONE_STEPS; round++) {
        let shifted = diagonal + multiplier;
        let determinant = shifted.x * shifted.y - coupling * coupling;
        impulse = (shifted.yx * wanted - coupling * wanted.yx) / determinant;
        let size = length(impulse);
        if size <= limit {
            break;
        }
        let unit = impulse / size;
        multiplier += (size / limit - 1) * determinant / dot(unit, shifted.yx * unit - coupling * unit.yx);
    }
    return shortened(impulse.x * first + impulse.y * second, limit);
}
