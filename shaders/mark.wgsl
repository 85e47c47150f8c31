// Notes the nodes that the host asks for by name.

@group(0) @binding(2) var<storage, read> listed: array<u32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let entry = invocation(id, groups);
    if entry < params.entries {
        want(listed[entry]);
    }
}
