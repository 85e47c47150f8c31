// Writes single words into any buffer, so that a split costs the bus only what it changes.

// Each is a place and a word.
@group(0) @binding(0) var<storage, read> edits: array<vec2<u32>>;
@group(0) @binding(1) var<storage, read_write> words: array<u32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let entry = id.x + id.y * groups.x * WORKGROUP;
    if entry < arrayLength(&edits) {
        words[edits[entry].x] = edits[entry].y;
    }
}
