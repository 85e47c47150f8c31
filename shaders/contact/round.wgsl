// Begins another round of the projection, unless the last has added no constraint. See src/scheme/kane_ortiz.rs.

@compute @workgroup_size(1)
fn main() {
    if atomicLoad(&status.halted) != 0 {
        return;
    } else if is_stopped() || atomicLoad(&counts.added) == 0 {
        counts.settled = 1u;
        return;
    }
    counts.round++;
    atomicStore(&counts.added, 0u);
    atomicStore(&counts.used[MEETINGS], 0u);
    atomicStore(&counts.used[SOLVER_NODES], 0u);
}
