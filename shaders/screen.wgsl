// Tests the candidates of one simplex each, and notes the nodes of those that are within reach of meeting.

// All zero once its list is gone. See `Sieve` in src/backend/request.rs.
struct Screened {
    reach: Real,
    nodes: array<u32, 4>,
    // A run in `words`, each of which is the place there of a facet's three nodes.
    first: u32,
    end: u32,
}

@group(0) @binding(2) var<storage, read> solids: array<Screened>;
@group(0) @binding(3) var<storage, read> words: array<u32>;
@group(0) @binding(4) var<storage, read> displacements: array<Displacement>;
@group(0) @binding(5) var<storage, read> nodes: array<Node>;
@group(0) @binding(6) var<storage, read> rest: array<array<Real, 3>>;

fn ahead(node: u32) -> Vec3 {
    if params.lookahead == 0 {
        return Vec3();
    }
    return params.lookahead * imposed(nodes[node], free_velocity(nodes[node]));
}

fn seen_from(origin: u32, node: u32) -> Vec3 {
    let at_rest = vector(rest[node]) - vector(rest[origin]);
    return at_rest + between(displacements[origin], displacements[node]) + (ahead(node) - ahead(origin));
}

// Whether a plane across `axis` parts the two by more than 1. That holds for any axis, so rounding in a sliver's normal does no harm.
fn parts(axis: Vec3, edges: Mat3, facet: Mat3) -> bool {
    let own = axis * edges;
    let other = axis * facet;
    let above = min(other.x, min(other.y, other.z)) - max(max(own.x, own.y), max(own.z, 0));
    let below = min(min(own.x, own.y), min(own.z, 0)) - max(other.x, max(other.y, other.z));
    let gap = max(above, below);
    return gap > 0 && gap * gap > dot(axis, axis);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let index = invocation(id, groups);
    if index >= params.solids || solids[index].reach == 0 {
        return;
    }
    let solid = solids[index];
    let origin = solid.nodes[0];
    // Lengths are in reaches, which keeps their powers within the range of f32 in any units.
    let scale = 1 / solid.reach;
    let edges = Mat3(seen_from(origin, solid.nodes[1]), seen_from(origin, solid.nodes[2]), seen_from(origin, solid.nodes[3])) * scale;
    let a = edges[0];
    let b = select(Vec3(0, 1, 0), edges[1], params.dimension > 1);
    let c = select(Vec3(0, 0, 1), edges[2], params.dimension > 2);
    let x = cross(b, c);
    let y = cross(c, a);
    let z = cross(a, b);
    let w = x + y + select(Vec3(), z, params.dimension > 2);
    var is_active = solid.first == solid.end;
    for (var candidate = solid.first; candidate < solid.end; candidate++) {
        let corners = vec3(words[words[candidate]], words[words[candidate] + 1], words[words[candidate] + 2]);
        let facet = Mat3(seen_from(origin, corners.x), seen_from(origin, corners.y), seen_from(origin, corners.z)) * scale;
        let across = cross(facet[1] - facet[0], select(Vec3(0, 0, 1), facet[2] - facet[0], params.dimension > 2));
        if !(parts(across, edges, facet) || parts(x, edges, facet) || parts(y, edges, facet) || parts(z, edges, facet)
            || parts(w, edges, facet)) {
            is_active = true;
            want(corners.x);
            want(corners.y);
            want(corners.z);
        }
    }
    if is_active {
        want(origin);
        want(solid.nodes[1]);
        want(solid.nodes[2]);
        want(solid.nodes[3]);
    }
}
