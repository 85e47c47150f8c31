// Gives each new constraint its target under Moreau's condition. The twin of src/scheme/cd_lagrange.rs.

fn take_up(node: u32) {}

fn aim(constraint: Constraint) -> Aim {
    var aimed = Aim(true, min(constraint.depth, 0) / step_length(), 0, Vec3(), 0);
    if params.restitution > 0 {
        let carried = relative_velocity(constraint, CARRIED);
        if constraint.depth >= 0 {
            aimed.target_rate = -params.restitution * dot(vector(constraint.normal), carried);
        }
        aimed.carried_slip = select(Vec3(), carried, constraint.coefficient > 0);
    }
    return aimed;
}
