// What the stages of the solver share. It computes in f32 at either precision. See src/contact/solver.

// How many entries of a list it has to work on. A round that has added no constraint has nothing new to solve.
fn to_solve(list: u32) -> u32 {
    return select(0u, to_do(list), atomicLoad(&counts.added) != 0);
}

// A velocity that closes by the finest element's length in a step.
fn unit_rate() -> f32 {
    return f32(setup.min_size / step_length());
}

fn largest_violation(problem: u32) -> f32 {
    return bitcast<f32>(atomicLoad(&problems[problem].violation));
}

// Each local problem has its own, so that a violent one does not make a gentle one inexact.
fn tolerance(problem: u32, fraction: f32) -> f32 {
    return clamp(fraction * largest_violation(problem), NEGLIGIBLE_RESIDUAL * unit_rate(), ABSOLUTE_RESIDUAL * unit_rate());
}

// What `changes` adds to the relative velocity of a row's Jacobian entries.
fn gather(row: ConstraintRow) -> vec3<f32> {
    var sum = vec3<f32>();
    for (var entry = row.first; entry < row.end; entry++) {
        sum += f32(jacobian[entry].weight) * changes[jacobian[entry].node].xyz;
    }
    return sum;
}

struct Impulse {
    pressure: Real,
    friction: Vec3,
}

// A solved row's impulse along its constraint's normal, and across it.
fn solution(place: u32) -> Impulse {
    let impulse = Vec3(rows[place].impulse);
    let normal = vector(constraints[place].normal);
    let pressure = max(dot(impulse, normal), 0);
    return Impulse(pressure, select(Vec3(), impulse - pressure * normal, rows[place].coefficient > 0));
}
