// The massless skin between a node and each wall: Di Stasio et al., eq. 29 to 33.

fn find_pushes(i: u32, free: Vec3) {
    let stiffness_per_mass = nodes[i].skin_stiffness / nodes[i].mass;
    var velocity = free;
    for (var wall = 0u; wall < params.walls; wall++) {
        pushes[wall] = params.kick * stiffness_per_mass * at_walls[i * params.walls + wall].now;
        velocity += pushes[wall] * normal(wall);
    }
    for (var wall = 0u; wall < params.walls; wall++) {
        let skin = at_walls[i * params.walls + wall];
        let apart = gap(i, wall) > 0;
        let bulk = dot(velocity, normal(wall));
        let unpushed = bulk - pushes[wall];
        var next = skin.now - params.length * bulk;
        if params.rule == PAPER_SKIN {
            if apart {
                next = skin.now - params.length * pushes[wall];
            } else if skin.now < 0 {
                next += params.length * max(unpushed, 0);
            }
        } else if apart && skin.now == 0 {
            next = 0;
        } else if next < 0 {
            // The last push does just the work that the skin still holds.
            let mean = (unpushed + dot(vector(nodes[i].velocity), normal(wall))) / 2;
            let fair = clamp(sqrt(mean * mean + stiffness_per_mass * skin.before * skin.now) - mean, 0, pushes[wall]);
            velocity -= (pushes[wall] - fair) * normal(wall);
            pushes[wall] = fair;
            next = 0;
        }
        at_walls[i * params.walls + wall].next = next;
    }
}
