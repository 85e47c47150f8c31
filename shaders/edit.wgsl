// Writes single words into any buffers, so that a split costs the bus only what it changes.

// Each is a buffer, a place and a word.
@group(0) @binding(0) var<storage, read> edits: array<array<u32, 3>>;
@group(0) @binding(1) var<storage, read_write> first: array<u32>;
@group(0) @binding(2) var<storage, read_write> second: array<u32>;
@group(0) @binding(3) var<storage, read_write> third: array<u32>;
@group(0) @binding(4) var<storage, read_write> fourth: array<u32>;
@group(0) @binding(5) var<storage, read_write> fifth: array<u32>;
@group(0) @binding(6) var<storage, read_write> sixth: array<u32>;
@group(0) @binding(7) var<storage, read_write> seventh: array<u32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let entry = id.x + id.y * groups.x * WORKGROUP;
    if entry >= arrayLength(&edits) {
        return;
    }
    let place = edits[entry][1];
    let word = edits[entry][2];
    switch edits[entry][0] {
        case 0u: { first[place] = word; }
        case 1u: { second[place] = word; }
        case 2u: { third[place] = word; }
        case 3u: { fourth[place] = word; }
        case 4u: { fifth[place] = word; }
        case 5u: { sixth[place] = word; }
        default: { seventh[place] = word; }
    }
}
