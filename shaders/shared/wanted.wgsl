// A bit for each node: whether the host's contact needs it in this step.

@group(0) @binding(1) var<storage, read_write> wanted: array<atomic<u32>>;

fn is_wanted(node: u32) -> bool {
    return (atomicLoad(&wanted[node / 32]) >> (node % 32) & 1) != 0;
}

// Reading first spares most calls the contended write.
fn want(node: u32) {
    if !is_wanted(node) {
        atomicOr(&wanted[node / 32], 1u << (node % 32));
    }
}
