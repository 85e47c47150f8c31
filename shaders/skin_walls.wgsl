// The massless skin between a node and each wall: Di Stasio et al., eq. 29 to 33.

fn find_node_impulses(i: u32, free: Vec3) {
    let node = nodes[i];
    let stiffness_per_mass = node.skin_stiffness / node.mass;
    var velocity = free;
    for (var wall = 0u; wall < WALLS; wall++) {
        node_impulses[wall] = params.dt_mid * stiffness_per_mass * at_walls[i * WALLS + wall].now;
        velocity += node_impulses[wall] * free_part(node, normal(wall));
    }
    for (var sweep = 0u; sweep < WALL_SWEEPS; sweep++) {
        var moves: Real = 0;
        for (var wall = 0u; wall < WALLS; wall++) {
            let before = velocity;
            velocity = solve_friction(i, wall, velocity);
            moves += length(velocity - before);
        }
        if moves <= SWEPT * length(velocity - free) {
            break;
        }
    }
    for (var wall = 0u; wall < WALLS; wall++) {
        let skin = at_walls[i * WALLS + wall];
        let apart = gap(i, wall) > 0;
        let response = free_part(node, normal(wall));
        let compliance = dot(response, response);
        let bulk = leaving(wall, velocity);
        let unpushed = bulk - compliance * node_impulses[wall];
        var next = skin.now - params.dt * bulk;
        if compliance <= IMMOVABLE {
            next = 0;
        } else if params.rule == PAPER_SKIN {
            if apart {
                next = skin.now - params.dt * compliance * node_impulses[wall];
                next = select(Real(0), next, abs(next) > RELAXED * gap(i, wall));
            } else if skin.now < 0 {
                next += params.dt * max(unpushed, 0);
            }
        } else if apart && skin.now == 0 {
            next = 0;
        } else if next < 0 {
            // The last push does just the work that the skin still holds.
            let mean = (unpushed + leaving(wall, vector(node.velocity))) / 2;
            let root = sqrt(mean * mean + compliance * stiffness_per_mass * skin.before * skin.now) - mean;
            let fair = clamp(root / compliance, 0, node_impulses[wall]);
            velocity -= (node_impulses[wall] - fair) * response;
            node_impulses[wall] = fair;
            frictions[wall] = shortened(frictions[wall], params.wall_frictions[wall] * fair);
            next = 0;
        }
        at_walls[i * WALLS + wall].next = next;
    }
}
