// Gives each constraint its solution for the next step, and notes how well it has been met.
// The twin of `ConstraintRows::review` and `ConstraintRows::write_solution` in src/contact/solver.

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let place = invocation(id, groups);
    if place >= to_solve(CONSTRAINTS) || rows[place].end == 0 {
        return;
    }
    let row = rows[place];
    let beyond_target = dot(gather(row), row.normal) - row.violation;
    let impulse = solution(place);
    constraints[place].impulse = impulse.pressure;
    constraints[place].friction = entries(impulse.friction);
    constraints[place].solved_rate = constraints[place].target_rate + Real(beyond_target);

    let closing = -beyond_target - row.compliance * f32(impulse.pressure);
    let residual = closing * f32(step_length() / constraints[place].size);
    if residual > bitcast<f32>(atomicLoad(&counts.residual)) {
        atomicMax(&counts.residual, bitcast<u32>(residual));
    }
    // An impulse that parts the sides errs too, if its removal would mend that.
    let limit = tolerance(row.problem, RELATIVE_RESIDUAL);
    if closing > limit || (-closing > limit && f32(impulse.pressure) > limit * row.normal_step) {
        if atomicExchange(&problems[row.problem].erred, counts.round + 1) != counts.round + 1 {
            atomicAdd(&counts.unconverged, 1u);
        }
    }
}
