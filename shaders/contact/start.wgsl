// Gives each row its step, 1/D with D = sum of |weight| L/m, which needs no colours and no order.
// The twin of `ConstraintBlock::start` in src/contact/solver.

fn inverse(value: f32) -> f32 {
    return select(0f, 1 / max(value, 1e-30f), value > 0);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let place = invocation(id, groups);
    if place >= to_solve(CONSTRAINTS) || rows[place].end == 0 {
        return;
    }
    var row = rows[place];
    var bounds = vec3<f32>();
    for (var entry = row.first; entry < row.end; entry++) {
        bounds += abs(f32(jacobian[entry].weight)) * changes[jacobian[entry].node].xyz;
    }
    // Supports make D differ between the axes. Friction couples them, and then needs the largest.
    let diagonal = select(dot(row.normal, bounds * row.normal), max(bounds.x, max(bounds.y, bounds.z)), row.coefficient > 0);
    row.normal_step = inverse(diagonal + row.compliance);
    row.tangent_step = inverse(diagonal);
    row.sensitivity = (diagonal + row.compliance) / tolerance(row.problem, CONVERGED);
    // A problem in which nothing closes needs no impulse, and no sweep.
    let is_needless = largest_violation(row.problem) <= NEGLIGIBLE_RESIDUAL * unit_rate();
    row.impulse = select(row.impulse, vec3<f32>(), is_needless);
    row.ahead = row.impulse;
    row.sweeps = u32(is_needless);
    rows[place] = row;
    atomicStore(&problems[row.problem].busy, 0u);
}
