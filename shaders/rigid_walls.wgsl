// The least change of velocity that keeps a node out of the walls: the impulse of CD-Lagrange at a
// wall that it touches, or the projection of Kane-Ortiz onto one that it would cross.

fn find_node_impulses(i: u32, free: Vec3) {
    var velocity = free;
    for (var sweep = 0u; sweep < WALL_SWEEPS; sweep++) {
        var moves: Real = 0;
        for (var wall = 0u; wall < WALLS; wall++) {
            let before = velocity;
            let distance = gap(i, wall);
            let response = free_part(nodes[i], normal(wall));
            let compliance = dot(response, response);
            if (distance <= 0 || params.rule == PROJECTION) && compliance > IMMOVABLE {
                let rebound = -params.restitution * leaving(wall, vector(nodes[i].velocity));
                let residual = rebound - max(distance, 0) / params.dt - leaving(wall, velocity);
                let more = max(residual / compliance, -node_impulses[wall]);
                node_impulses[wall] += more;
                velocity += more * response;
            }
            velocity = solve_friction(i, wall, velocity);
            moves += length(velocity - before);
        }
        if moves <= SWEPT * length(velocity - free) {
            break;
        }
    }
}
