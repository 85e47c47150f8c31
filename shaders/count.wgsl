// Ends every submission. Metal may kill one without a word, and the count then falls behind the host's.

@group(0) @binding(0) var<storage, read_write> submissions: u32;

@compute @workgroup_size(1)
fn main() {
    submissions += 1u;
}
