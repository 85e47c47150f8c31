// The second half of a sweep: one step of projected Jacobi, which is then extrapolated as Nesterov does. A local problem
// rests once a sweep has changed none of its impulses by more than the tolerance.
// The twin of `ConstraintBlock::project` in src/contact/solver.

// The nearest point of the disk across `normal`.
fn onto_disk(impulse: vec3<f32>, normal: vec3<f32>, radius: f32) -> vec3<f32> {
    let tangent = impulse - dot(impulse, normal) * normal;
    let size = length(tangent);
    return tangent * select(1f, radius / max(size, 1e-30f), size > radius);
}

fn project(row: ConstraintRow, velocity: vec3<f32>) -> vec3<f32> {
    let ahead = dot(row.ahead, row.normal);
    let pressure = max(ahead - row.normal_step * (dot(velocity, row.normal) - row.violation + row.compliance * ahead), 0);
    let sticking = row.ahead - row.tangent_step * (row.slip + velocity);
    var friction = onto_disk(sticking, row.normal, row.coefficient * pressure);
    // Where the slip turns round within the step, to stop it dead would add energy.
    let gain = dot(friction, row.carried_slip);
    if gain > 0 {
        let neutral = onto_disk(sticking - row.tangent_step * row.carried_slip, row.normal, row.coefficient * pressure);
        friction += (neutral - friction) * (gain / (gain - min(dot(neutral, row.carried_slip), 0)));
    }
    return pressure * row.normal + friction;
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let place = invocation(id, groups);
    if place >= to_solve(CONSTRAINTS) {
        return;
    }
    let row = rows[place];
    let busy = atomicLoad(&problems[row.problem].busy);
    if row.end == 0 || busy < row.sweeps {
        return;
    }
    let impulse = project(row, gather(row));
    rows[place].impulse = impulse;
    rows[place].ahead = impulse + f32(row.sweeps) / f32(row.sweeps + 3) * (impulse - row.impulse);
    rows[place].sweeps = row.sweeps + 1;
    if busy == row.sweeps && length((impulse - row.ahead) * row.sensitivity) > 1 {
        atomicMax(&problems[row.problem].busy, row.sweeps + 1);
    }
}
