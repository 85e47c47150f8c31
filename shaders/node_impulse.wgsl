// Hands the solution of the host's contact problems to their nodes.

struct NodeImpulse {
    change: array<Real, 3>,
    friction: array<Real, 3>,
    node: u32,
    unused: u32,
}

@group(0) @binding(1) var<storage, read> node_impulses: array<NodeImpulse>;
@group(0) @binding(2) var<storage, read_write> touches: array<Touch>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let entry = invocation(id, groups);
    if entry < params.entries {
        touches[node_impulses[entry].node].change = node_impulses[entry].change;
        touches[node_impulses[entry].node].friction = node_impulses[entry].friction;
    }
}
