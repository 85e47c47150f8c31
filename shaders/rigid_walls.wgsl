// The least change of velocity that keeps a node out of the walls: the impulse of CD-Lagrange at a
// wall that it touches, or the projection of Kane-Ortiz onto one that it would cross.

fn find_pushes(i: u32, free: Vec3) {
    var velocity = free;
    for (var sweep = 0u; sweep < WALL_SWEEPS; sweep++) {
        let before = velocity;
        for (var wall = 0u; wall < params.walls; wall++) {
            let distance = gap(i, wall);
            if distance <= 0 || params.rule == PROJECTION {
                let shortfall = -max(distance, 0) / params.length - dot(velocity, normal(wall));
                let more = max(shortfall, -pushes[wall]);
                pushes[wall] += more;
                velocity += more * normal(wall);
            }
        }
        if all(velocity == before) {
            break;
        }
    }
}
