// Carries impulses, and the energy of skins, from the last step's constraints of each node to its new ones.
// The twin of src/contact/warm_start.rs. A skin that finds no successor is chained to the nodes that take it up.

fn may_linger(old: u32, shift: Vec3) -> bool {
    let skin = old_constraints[old];
    // A node that erosion has left without elements has no stiffness.
    var is_whole = skin.first < skin.end;
    for (var entry = skin.first; entry < skin.end; entry++) {
        is_whole &= sites[site_of(old_jacobian[entry].node)].stiffness > 0;
    }
    let parted = dot(shift, vector(skin.normal));
    let farthest = select(Real(LINGERING_SLIDE), Real(LINGERING_SLIDE_IN_CRACK), skin.kind == CRACK);
    return is_whole && parted < LINGERING_GAP * skin.size && length(shift - parted * vector(skin.normal)) < farthest * skin.size;
}

// Only a nodal skin would rather have heirs than linger. An item has an heir's entry in w, or NONE for the skin itself.
fn pass_on_skin(old: u32, stored: Real, carried: Vec3) {
    let skin = old_constraints[old];
    let lingers = may_linger(old, shift_of(old, carried));
    var whole_weight: Real = 0;
    for (var entry = skin.first; entry < skin.end && (!lingers || is_nodal(skin.kind)); entry++) {
        if old_jacobian[entry].weight > MIN_HEIR_WEIGHT && successor(old, old_jacobian[entry].node) != NONE {
            whole_weight += old_jacobian[entry].weight;
            link(old_jacobian[entry].node, OF_SKINS, vec4(skin.node, skin.ordinal, old, entry));
        }
    }
    if whole_weight > 0 {
        old_constraints[old].legacy = stored / whole_weight;
    } else if lingers {
        old_constraints[old].legacy = stored;
        link(skin.node, OF_SKINS, vec4(skin.node, skin.ordinal, old, NONE));
    }
}

fn carry_over(old: u32, node: u32) {
    let impulse = old_constraints[old].impulse;
    var stored: Real = 0;
    var carried = Vec3();
    if setup.skin_fraction > 0 {
        carried = old_carried_velocity(old);
        let mean_rate = (old_constraints[old].carried_rate + dot(vector(old_constraints[old].normal), carried)) / 2;
        stored = max(old_constraints[old].stored - impulse * mean_rate, 0);
    }
    if old_constraints[old].kind == WALL || !(impulse > 0 || stored > 0) {
        return;
    }
    let place = successor(old, node);
    if place != NONE {
        carry_impulse(old, place);
        constraints[place].stored += stored;
    } else if stored > 0 {
        pass_on_skin(old, stored, carried);
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let node = invocation(id, groups);
    if node >= params.nodes || is_stopped() {
        return;
    }
    for (var next = old_owned[node].first; next != 0; next = old_constraints[next - 1].next) {
        carry_over(next - 1, node);
    }
}
