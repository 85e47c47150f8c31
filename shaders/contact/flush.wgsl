// The constraints of nodes against the faces that they have been flush with from the start.
// The twin of `FlushFaces::assemble` in src/contact/flush.

struct Tie {
    // The offset of the opposite point from the node, at rest.
    offset: array<Real, 3>,
    node: u32,
    solid: u32,
    face: u32,
    // The interface's place in `flush_until`.
    flush: u32,
    partner: u32,
    lands: u32,
    // The opposite point's range in `tie_jacobian`.
    first: u32,
    end: u32,
}

// The ties, in rising order of their nodes.
@group(0) @binding(31) var<storage, read> ties: array<Tie>;
@group(0) @binding(32) var<storage, read> tie_jacobian: array<JacobianEntry>;

// A node's displacement, which keeps the small ones that a difference of two positions would lose in f32.
fn moved(node: u32) -> Displacement {
    let now = positions[site_of(node)];
    let rest = sites[site_of(node)].rest;
    let high = high_part(now) - high_part(rest);
    return Displacement(entries(vector(now.low) - vector(rest.low)), array(high.x, high.y, high.z, 0));
}

// Both velocities are taken at the opposite point, so the weights have no moment.
fn add_tie(tie: Tie, own: Vec4, blank: Constraint) {
    var constraint = blank;
    let count = DIMENSION + 1 + tie.end - tie.first;
    constraint.first = allocate(JACOBIAN, count);
    if constraint.first == NONE {
        return;
    }
    constraint.end = constraint.first + count;
    let weights = whole_coordinates(own, 0u);
    for (var k = 0u; k <= DIMENSION; k++) {
        jacobian[constraint.first + k] = JacobianEntry(dot(weights, unit(k)), solids[tie.solid].nodes[k], 0u);
    }
    for (var entry = tie.first; entry < tie.end; entry++) {
        jacobian[constraint.end - (tie.end - entry)] = JacobianEntry(-tie_jacobian[entry].weight, tie_jacobian[entry].node, 0u);
    }
    add_if_movable(constraint);
}

fn assemble(tie: Tie, step: u32) {
    let node = tie.node;
    // Where the opposite point is as seen from the node, and how it is about to move.
    var offset = vector(tie.offset);
    var coming = Vec3();
    for (var entry = tie.first; entry < tie.end; entry++) {
        let other = tie_jacobian[entry].node;
        offset += tie_jacobian[entry].weight * separation(moved(node), moved(other));
        coming += tie_jacobian[entry].weight * (velocity_of(other, SOLVED) - velocity_of(node, SOLVED));
    }
    coming *= LANDING_STEPS * step_length();
    let size = sides[sites[site_of(node)].side].size;
    let closed = exact_touching(size);
    if max(squared(offset), squared(coming)) <= closed * closed {
        return;
    }

    let at = solids[tie.solid].nodes;
    let planes = planes_of(Corners(arm(node, at[0]), arm(node, at[1]), arm(node, at[2]), arm(node, at[3])));
    let normal = inward_normal(planes, tie.face);
    let depth = dot(offset, normal);
    if !planes.is_sound || length(offset - depth * normal) > FLUSH_SLIDE * size || abs(depth) > PARTED * size {
        atomicStore(&flush_until[tie.flush], step);
    }
    let landing = select(Real(0), max(dot(coming, normal), 0), tie.lands != 0);
    if planes.is_sound && depth + landing > closed && length(offset) <= 2 * PARTED * size {
        let known_depth = select(max(depth, 0), depth, depth < -closed);
        add_tie(tie, coordinates_of(planes, offset), new_constraint(node, FLUSH, tie.partner, normal, known_depth, size));
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let first = invocation(id, groups);
    // The invocation of a node's first tie takes them all.
    if first >= setup.ties || is_stopped() || (first > 0 && ties[first - 1].node == ties[first].node) {
        return;
    }
    let step = atomicLoad(&status.index);
    for (var place = first; place < setup.ties && ties[place].node == ties[first].node; place++) {
        if atomicLoad(&flush_until[ties[place].flush]) >= step {
            assemble(ties[place], step);
        }
    }
}
