// Lists the nodes that are in any constraint, and puts the Jacobian entries of each in a fixed order. Leaves L/m in `changes`,
// where L is the sum of the magnitudes of the node's weights. The twin of `ConstraintBlock::fill` in src/contact/solver.

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let node = invocation(id, groups);
    if node >= params.nodes || to_solve(CONSTRAINTS) == 0 || atomicLoad(&heads[node][OF_JACOBIAN]) == 0 {
        return;
    }
    let range = sort_chain(atomicLoad(&heads[node][OF_JACOBIAN]));
    var sum = 0f;
    for (var place = range.x; place < range.y; place++) {
        let weight = f32(jacobian[sorted[place].w].weight);
        sorted[place].x = bitcast<u32>(weight);
        sum += abs(weight);
    }
    let inverse_mass = vec3<f32>(vector(motions[node].inverse_mass));
    changes[node] = vec4(sum * inverse_mass, 0);
    let place = allocate(SOLVER_NODES, 1u);
    if place != NONE {
        solver_nodes[place] = SolverNode(inverse_mass, node, range.x, range.y, rows[sorted[range.x].z].problem, 0u);
    }
}
