// Begins a step's contact: gives each node its position and velocities, and empties all lists.
// The twin of src/contact/motion.rs.

// The counts of a step that is redone are dropped.
fn reset_counts(step: u32) {
    if counts.step != step {
        counts.earlier_residual = max(counts.earlier_residual, atomicLoad(&counts.residual));
        counts.earlier_unconverged += atomicLoad(&counts.unconverged);
    }
    for (var list = 0u; list < LISTS; list++) {
        atomicStore(&counts.used[list], 0u);
    }
    counts.step = step;
    counts.round = 0u;
    counts.settled = 0u;
    atomicStore(&counts.added, 0u);
    atomicStore(&counts.residual, 0u);
    atomicStore(&counts.unconverged, 0u);
}

fn place_site(site: u32, quanta: vec3<i32>, beyond: Vec3) {
    let rest = sites[site].rest;
    let high = high_part(rest) + quanta;
    positions[site] = Displacement(entries(vector(rest.low) + beyond), array(high.x, high.y, high.z, 0));
}

fn place_node(i: u32) {
    let node = nodes[i];
    let free = predicted_velocity(i);
    let beyond = vector(displacements[i].low) + params.lookahead * free;
    place_site(site_of(i), high_part(displacements[i]), beyond * setup.per_length);
    let inverse_mass = free_part(node, Vec3(1 / max(node.mass * setup.per_mass, 1 / HUGE)));
    let velocity = entries(free * per_velocity());
    motions[i] = Motion(velocity, entries(vector(node.velocity) * per_velocity()), velocity, entries(inverse_mass));
    owned[i] = Owned();
    for (var chain = 0u; chain < 4; chain++) {
        atomicStore(&heads[i][chain], 0u);
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let index = invocation(id, groups);
    if atomicLoad(&status.halted) != 0 {
        return;
    }
    let step = atomicLoad(&status.index);
    if index == 0 {
        reset_counts(step);
    }
    if index < setup.components {
        atomicStore(&problems[index].violation, 0u);
        atomicStore(&problems[index].erred, 0u);
    }
    // Only an earlier try at this step can have ended it here.
    if index < setup.interfaces && atomicLoad(&flush_until[index]) == step {
        atomicStore(&flush_until[index], NONE);
    }
    if index < setup.points {
        let shift = obstacle_of(sites[index].side).shift;
        place_site(index, high_part(shift), vector(shift.low));
    }
    if index < params.nodes {
        place_node(index);
    }
}
