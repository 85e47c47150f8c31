// Within a batch, gives `params` the values of the coming step. It binds them as plain words, and so
// leaves the `params` of all other stages unused.

// For each step, as many of the first words as differ between any two.
struct Schedule {
    stride: u32,
    words: array<u32>,
}

@group(0) @binding(0) var<storage, read> schedule: Schedule;
@group(0) @binding(1) var<storage, read_write> status: Status;
@group(0) @binding(2) var<storage, read_write> words: array<u32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < schedule.stride && atomicLoad(&status.halted) == 0 {
        words[id.x] = schedule.words[atomicLoad(&status.steps) * schedule.stride + id.x];
    }
}
