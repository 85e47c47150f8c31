// Sums the solved impulses at each node, with the weights in full precision so that the momenta hold, and books the
// node's own constraints in the ledger. The twin of src/contact/outcome.rs. The walls' part is left out, for their
// own stage to find again.

@group(0) @binding(31) var<storage, read_write> touches: array<Touch>;

fn book(node: u32) {
    var contacts: Real = 0;
    var pressure: Real = 0;
    var work = vec2<Real>();
    var stored: Real = 0;
    for (var next = owned[node].first; next != 0; next = constraints[next - 1].next) {
        let place = next - 1;
        let impulse = solution(place);
        stored += constraints[place].stored;
        if constraints[place].kind != WALL && impulse.pressure > 0 {
            let rigid = vector(constraints[place].rigid);
            contacts += Real(1);
            pressure += impulse.pressure;
            work += vec2(impulse.pressure * dot(vector(constraints[place].normal), rigid), dot(impulse.friction, rigid));
        }
    }
    let impulse_unit = 1 / (setup.per_mass * per_velocity());
    touches[node].contacts = contacts;
    touches[node].impulse = pressure * impulse_unit;
    touches[node].rigid_work = work.x / per_velocity() * impulse_unit;
    touches[node].rigid_friction_work = work.y / per_velocity() * impulse_unit;
    touches[node].stored = stored / per_velocity() * impulse_unit;
}

// The next round of a projection looks for overlaps where this solution takes the node.
fn move_by_solution(node: u32, change: Vec3) {
    let solved = velocity_of(node, FREE) + change;
    let low = vector(positions[site_of(node)].low) + step_length() * (solved - velocity_of(node, SOLVED));
    positions[site_of(node)].low = entries(low);
    motions[node].velocity = entries(solved);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let index = invocation(id, groups);
    if index >= to_solve(SOLVER_NODES) {
        return;
    }
    let solver_node = solver_nodes[index];
    var with_walls = vec3<f32>();
    var sum = Vec3();
    var friction = Vec3();
    for (var item = solver_node.first; item < solver_node.end; item++) {
        let place = sorted[item].z;
        let impulse = solution(place);
        with_walls += bitcast<f32>(sorted[item].x) * rows[place].impulse;
        if constraints[place].kind != WALL && impulse.pressure > 0 {
            let weight = jacobian[sorted[item].w].weight;
            sum += weight * (impulse.pressure * vector(constraints[place].normal) + impulse.friction);
            friction += weight * impulse.friction;
        }
    }
    changes[solver_node.node] = vec4(with_walls * solver_node.inverse_mass, 0);
    let per_impulse = 1 / (nodes[solver_node.node].mass * setup.per_mass * per_velocity());
    touches[solver_node.node].change = entries(sum * per_impulse);
    touches[solver_node.node].friction = entries(friction * per_impulse);
    book(solver_node.node);
    if params.rule == PROJECTION {
        move_by_solution(solver_node.node, Vec3(with_walls * solver_node.inverse_mass));
    }
}
