// The first half of a sweep: each node sums the impulses of its constraints into its change of velocity.
// The twin of `ConstraintBlock::scatter` in src/contact/solver. There are no float atomics, so here the nodes do the reading.

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let index = invocation(id, groups);
    if index >= to_solve(SOLVER_NODES) {
        return;
    }
    let solver_node = solver_nodes[index];
    if atomicLoad(&problems[solver_node.problem].busy) < solver_node.sweeps {
        return;
    }
    var sum = vec3<f32>();
    for (var place = solver_node.first; place < solver_node.end; place++) {
        sum += bitcast<f32>(sorted[place].x) * rows[sorted[place].z].ahead;
    }
    changes[solver_node.node] = vec4(sum * solver_node.inverse_mass, 0);
    solver_nodes[index].sweeps = solver_node.sweeps + 1;
}
