// The twin of src/contact/constraint.rs. Only a node's own invocation adds constraints to it.

// The velocities of `Motion`.
const FREE = 0u;
const CARRIED = 1u;
const SOLVED = 2u;

fn new_constraint(node: u32, kind: u32, partner: u32, normal: Vec3, depth: Real, size: Real) -> Constraint {
    var constraint = Constraint();
    constraint.node = node;
    constraint.kind = kind;
    constraint.partner = partner;
    constraint.normal = entries(normal);
    constraint.depth = depth;
    constraint.size = size;
    constraint.coefficient = setup.friction;
    return constraint;
}

fn is_nodal(kind: u32) -> bool {
    return kind == CRACK || kind == FLUSH;
}

fn velocity_of(node: u32, which: u32) -> Vec3 {
    if which == FREE {
        return vector(motions[node].free);
    } else if which == CARRIED {
        return vector(motions[node].carried);
    }
    return vector(motions[node].velocity);
}

fn relative_velocity(constraint: Constraint, which: u32) -> Vec3 {
    var sum = -vector(constraint.rigid);
    for (var entry = constraint.first; entry < constraint.end; entry++) {
        sum += jacobian[entry].weight * velocity_of(jacobian[entry].node, which);
    }
    return sum;
}

fn rate(constraint: Constraint, which: u32) -> Real {
    return dot(vector(constraint.normal), relative_velocity(constraint, which));
}

// Its Jacobian entries must be written already. Returns its place, or NONE.
fn add_constraint(constraint: Constraint) -> u32 {
    let place = allocate(CONSTRAINTS, 1u);
    if place == NONE {
        return NONE;
    }
    let earlier = owned[constraint.node];
    constraints[place] = constraint;
    constraints[place].next = 0u;
    constraints[place].ordinal = earlier.count;
    if earlier.last != 0 {
        constraints[earlier.last - 1].next = place + 1;
    }
    owned[constraint.node] = Owned(select(earlier.first, place + 1, earlier.first == 0), place + 1, earlier.count + 1, earlier.has_walls);
    return place;
}

// Whether supports hold all that its impulse could push.
fn is_immovable(constraint: Constraint) -> bool {
    var free: Real = 0;
    var all_squares: Real = 0;
    for (var entry = constraint.first; entry < constraint.end; entry++) {
        let square = jacobian[entry].weight * jacobian[entry].weight;
        let is_free = vector(motions[jacobian[entry].node].inverse_mass) != Vec3();
        free += square * squared(select(Vec3(), vector(constraint.normal), is_free));
        all_squares += square;
    }
    return free <= IMMOVABLE * all_squares;
}

// Returns whether it was movable.
fn add_if_movable(constraint: Constraint) -> bool {
    let is_movable = !is_immovable(constraint);
    if is_movable {
        add_constraint(constraint);
    }
    return is_movable;
}

// Hands a constraint that has its target to the solver, and chains each of its Jacobian entries to that entry's node.
fn add_row(place: u32, constraint: Constraint, compliance: Real, carried_slip: Vec3) {
    let normal = vector(constraint.normal);
    let velocity = relative_velocity(constraint, FREE);
    var row = ConstraintRow();
    row.normal = vec3<f32>(normal);
    row.compliance = f32(compliance);
    row.slip = vec3<f32>(velocity - dot(normal, velocity) * normal);
    row.violation = f32(constraint.target_rate - dot(normal, velocity));
    row.impulse = vec3<f32>(constraint.impulse * normal + vector(constraint.friction));
    row.coefficient = f32(constraint.coefficient);
    row.carried_slip = vec3<f32>(carried_slip);
    row.first = constraint.first;
    row.end = constraint.end;
    row.problem = sides[sites[site_of(constraint.node)].side].problem;
    rows[place] = row;
    // Reading first spares most the contended write.
    let violation = bitcast<u32>(select(0f, row.violation, row.violation > 0));
    if violation > atomicLoad(&problems[row.problem].violation) {
        atomicMax(&problems[row.problem].violation, violation);
    }
    for (var entry = constraint.first; entry < constraint.end; entry++) {
        link(jacobian[entry].node, OF_JACOBIAN, vec4(constraint.node, constraint.ordinal, place, entry));
    }
}

// The constraint at `node` in which the old one at this place would go on, or NONE. See src/contact/warm_start.rs.
fn successor(old: u32, node: u32) -> u32 {
    let normal = vector(old_constraints[old].normal);
    let kind = old_constraints[old].kind;
    var best = NONE;
    var best_score: Real = 0;
    for (var next = owned[node].first; next != 0; next = constraints[next - 1].next) {
        let place = next - 1;
        let cosine = dot(vector(constraints[place].normal), normal);
        let is_same = constraints[place].partner == old_constraints[old].partner && is_nodal(constraints[place].kind) == is_nodal(kind);
        let score = cosine + select(Real(0), Real(1), is_same);
        let may_follow = (constraints[place].kind == WALL) == (kind == WALL) && (constraints[place].flags & LINGERS) == 0;
        if may_follow && cosine > WARM_START_COSINE && score >= best_score {
            best = place;
            best_score = score;
        }
    }
    return best;
}

fn carry_impulse(old: u32, place: u32) {
    constraints[place].impulse += old_constraints[old].impulse;
    constraints[place].friction = entries(vector(constraints[place].friction) + vector(old_constraints[old].friction));
}

fn old_carried_velocity(old: u32) -> Vec3 {
    var sum = -vector(old_constraints[old].rigid);
    for (var entry = old_constraints[old].first; entry < old_constraints[old].end; entry++) {
        sum += old_jacobian[entry].weight * velocity_of(old_jacobian[entry].node, CARRIED);
    }
    return sum;
}

// How far the sides of a skin have moved since its overlap ended.
fn shift_of(old: u32, carried: Vec3) -> Vec3 {
    let shift = vector(old_constraints[old].shift) + params.dt_prev * setup.per_time * carried;
    return select(Vec3(), shift, (old_constraints[old].flags & LINGERS) != 0);
}
