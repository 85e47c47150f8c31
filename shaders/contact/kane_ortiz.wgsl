// Gives each new constraint the target of the projection. The twin of src/scheme/kane_ortiz.rs.

fn take_up(node: u32) {}

fn aim(constraint: Constraint) -> Aim {
    remove_moment(constraint);
    let present = rate(constraint, SOLVED);
    let push = select(Real(PUSH_PER_DEPTH), Real(1), is_nodal(constraint.kind)) * constraint.depth;
    // A target above zero would push out old overlap, and turn it into energy.
    let target_rate = min(present + push / step_length(), 0);
    let is_needed = counts.round == 0 || (target_rate - present) * step_length() > SETTLED * setup.min_size;
    return Aim(is_needed, target_rate, 0, Vec3(), 0);
}
