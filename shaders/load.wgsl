// Sums the pressures and forces on each loaded node. See `LoadTerm` in src/model/drives.rs.

struct LoadTerm {
    edges: array<array<Real, 3>, 2>,
    weight: Real,
    growth: Real,
    node: u32,
    load: u32,
    ends: array<u32, 2>,
}

// The load terms, in rising order of their nodes.
@group(0) @binding(1) var<storage, read> terms: array<LoadTerm>;
@group(0) @binding(2) var<storage, read> displacements: array<Displacement>;
@group(0) @binding(3) var<storage, read_write> touches: array<Touch>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let first = invocation(id, groups);
    // The invocation of a node's first term sums them all.
    if first >= arrayLength(&terms) || (first > 0 && terms[first - 1].node == terms[first].node) {
        return;
    }
    let node = terms[first].node;
    let at_node = displacements[node];
    var force = Vec3();
    for (var place = first; place < arrayLength(&terms) && terms[place].node == node; place++) {
        let term = terms[place];
        let a = between(at_node, displacements[term.ends[0]]);
        let b = between(at_node, displacements[term.ends[1]]);
        let weight = term.weight + term.growth * (3 * whole(at_node).x + a.x);
        force += params.loads[term.load] * weight * cross(vector(term.edges[0]) + a, vector(term.edges[1]) + b);
    }
    touches[node].load = entries(force);
}
