// Each node builds its constraints from what has been found at it. The twin of src/contact/assembly.

// Of two constraints between the same copies of a node whose normals agree, one is enough.
fn is_repeated(first: u32, node: u32, found: u32) -> bool {
    var is_known = false;
    for (var next = owned[node].first; next != 0; next = constraints[next - 1].next) {
        let is_same = constraints[next - 1].ordinal >= first && constraints[next - 1].partner == findings[found].partner;
        is_known |= is_same && dot(vector(constraints[next - 1].normal), vector(findings[found].normal)) > SAME_NORMAL;
    }
    return is_known;
}

// The corners of cracks, and then the deepest points.
fn assemble_points(node: u32, points: vec2<u32>) {
    let first = owned[node].count;
    for (var place = points.x; place < points.y; place++) {
        let found = sorted[place].z;
        let kind = select(CRACK, DEEPEST_POINT, sorted[place].x >= DEEPEST_POINTS);
        if kind == DEEPEST_POINT || !is_repeated(first, node, found) {
            let normal = vector(findings[found].normal);
            add_point(place, new_constraint(node, kind, findings[found].partner, normal, findings[found].depth, findings[found].measure));
        }
    }
}

// Mesa's software driver ends all loops of an invocation once they have had 65,535 turns between them. The run must
// not go on then with contacts missing.
fn check_loops() {
    var turns = 0u;
    while turns < min(setup.capacities[CONSTRAINTS] + 1, 2u) {
        turns++;
    }
    if turns < 2 {
        atomicStore(&counts.truncated, 1u);
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let node = invocation(id, groups);
    if node >= params.nodes || is_stopped() {
        return;
    }
    assemble_overlaps(node, take_chain(node, OF_PATCHES));
    assemble_points(node, take_chain(node, OF_POINTS));
    check_loops();
}
