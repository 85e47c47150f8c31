// What the stages of the three schemes share. Each declares `take_up`, which is done first at each node, and `aim`.

struct Aim {
    is_needed: bool,
    target_rate: Real,
    compliance: Real,
    carried_slip: Vec3,
    carried_rate: Real,
}

// Where a node is from `origin`: now, or half way through the step as the projection's nodes were predicted.
fn arm_for_moment(origin: u32, node: u32) -> Vec3 {
    let back = step_length() * (velocity_of(node, SOLVED) - velocity_of(node, FREE) / 2);
    return arm(origin, node) - select(Vec3(), back, params.rule == PROJECTION);
}

// Changes the weights as little as it can, so that they have no moment. See src/contact/constraint.rs.
fn remove_moment(constraint: Constraint) {
    if (constraint.flags & RIGID) != 0 || constraint.kind == CRACK {
        return;
    }
    var center = Vec3();
    for (var entry = constraint.first; entry < constraint.end; entry++) {
        center += arm_for_moment(constraint.node, jacobian[entry].node) / Real(constraint.end - constraint.first);
    }
    var spread = Mat3();
    var offset = Vec3();
    for (var entry = constraint.first; entry < constraint.end; entry++) {
        let way = arm_for_moment(constraint.node, jacobian[entry].node) - center;
        spread += Mat3(way * way.x, way * way.y, way * way.z);
        offset += jacobian[entry].weight * way;
    }
    // In fewer than three dimensions, the arms lack some axes.
    spread[1].y += select(Real(0), spread[0].x, DIMENSION < 2);
    spread[2].z += select(Real(0), spread[0].x, DIMENSION < 3);
    let minors = Mat3(cross(spread[1], spread[2]), cross(spread[2], spread[0]), cross(spread[0], spread[1]));
    let slope = minors * offset / dot(spread[0], minors[0]);
    for (var entry = constraint.first; entry < constraint.end; entry++) {
        jacobian[entry].weight -= dot(slope, arm_for_moment(constraint.node, jacobian[entry].node) - center);
    }
}

fn aim_new(place: u32) {
    var constraint = constraints[place];
    let aimed = aim(constraint);
    constraint.target_rate = aimed.target_rate;
    constraints[place].target_rate = aimed.target_rate;
    constraints[place].carried_rate = aimed.carried_rate;
    constraints[place].flags |= select(DROPPED, AIMED, aimed.is_needed);
    if aimed.is_needed {
        add_row(place, constraint, aimed.compliance, aimed.carried_slip);
        atomicStore(&counts.added, 1u);
    } else {
        // A row without Jacobian entries takes no part.
        rows[place] = ConstraintRow();
        constraints[place].impulse = Real(0);
        constraints[place].stored = Real(0);
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let node = invocation(id, groups);
    if node >= params.nodes || is_stopped() {
        return;
    }
    take_up(node);
    for (var next = owned[node].first; next != 0; next = constraints[next - 1].next) {
        if (constraints[next - 1].flags & (AIMED | DROPPED)) == 0 {
            aim_new(next - 1);
        }
    }
}
