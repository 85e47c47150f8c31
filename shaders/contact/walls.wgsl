// The rigid walls at the nodes of constraints take part in the solve, or a node could be pushed into one.
// The twin of src/contact/walls.rs.

fn add_wall(node: u32, wall: u32) {
    let distance = gap(node, wall) * setup.per_length;
    let velocity = vector(params.wall_velocities[wall]) * per_velocity();
    let carried = velocity_of(node, CARRIED) - velocity;
    var constraint = new_constraint(node, WALL, wall, normal(wall), Real(0), setup.min_size);
    constraint.target_rate = -params.restitution * dot(carried, normal(wall)) - max(distance, 0) / step_length();
    if distance > select(Real(0), setup.min_size, params.rule == PROJECTION) {
        return;
    }
    constraint.first = allocate(JACOBIAN, 1u);
    if constraint.first == NONE {
        return;
    }
    constraint.end = constraint.first + 1;
    jacobian[constraint.first] = JacobianEntry(1, node, 0u);
    constraint.rigid = entries(velocity);
    constraint.coefficient = params.wall_frictions[wall];
    constraint.flags = RIGID | AIMED;
    add_if_movable(constraint);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let node = invocation(id, groups);
    if node >= params.nodes || is_stopped() || atomicLoad(&heads[node][OF_JACOBIAN]) == 0 || owned[node].has_walls != 0 {
        return;
    }
    owned[node].has_walls = 1u;
    for (var wall = 0u; wall < params.walls; wall++) {
        add_wall(node, wall);
    }
    for (var next = old_owned[node].first; next != 0; next = old_constraints[next - 1].next) {
        let place = successor(next - 1, node);
        if old_constraints[next - 1].kind == WALL && old_constraints[next - 1].impulse > 0 && place != NONE {
            carry_impulse(next - 1, place);
        }
    }
    for (var next = owned[node].first; next != 0; next = constraints[next - 1].next) {
        if constraints[next - 1].kind == WALL {
            let carried = velocity_of(node, CARRIED) - vector(constraints[next - 1].rigid);
            add_row(next - 1, constraints[next - 1], Real(0), select(Vec3(), carried, params.restitution > 0));
        }
    }
}
