// A node as contact sees it. The stage declares `displacements`, `nodes` and `at_walls`.

fn gap(i: u32, wall: u32) -> Real {
    let closed = params.wall_shifts[wall] - dot(whole(displacements[i]), normal(wall));
    return at_walls[i * params.walls + wall].rest_gap - closed;
}

// The free velocity, with the supports and the push of the skins at walls.
fn predicted_velocity(i: u32) -> Vec3 {
    let node = nodes[i];
    var velocity = free_velocity(node);
    if node.skin_stiffness > 0 {
        for (var wall = 0u; wall < params.walls; wall++) {
            velocity += params.dt_mid * node.skin_stiffness / node.mass * at_walls[i * params.walls + wall].now * normal(wall);
        }
    }
    return imposed(node, velocity);
}
