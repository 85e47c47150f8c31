// Makes each new constraint a spring, which holds the energy that it has been handed.
// The twin of src/scheme/singular_mass.rs, which explains it.

fn add_lingering(old: u32) {
    var skin = old_constraints[old];
    let first = allocate(JACOBIAN, skin.end - skin.first);
    if first == NONE {
        return;
    }
    for (var entry = skin.first; entry < skin.end; entry++) {
        jacobian[first + entry - skin.first] = old_jacobian[entry];
    }
    skin.end = first + skin.end - skin.first;
    skin.first = first;
    skin.depth = Real(0);
    skin.stored = skin.legacy;
    // A checkpoint holds it in f32.
    skin.shift = entries(Vec3(vec3<f32>(shift_of(old, old_carried_velocity(old)))));
    skin.flags = (skin.flags & RIGID) | LINGERS;
    add_constraint(skin);
}

// The skins that `warm_start` has chained to this node.
fn take_up(node: u32) {
    let skins = take_chain(node, OF_SKINS);
    for (var place = skins.x; place < skins.y; place++) {
        let old = sorted[place].z;
        let entry = sorted[place].w;
        if entry == NONE {
            add_lingering(old);
        } else {
            constraints[successor(old, node)].stored += old_constraints[old].legacy * old_jacobian[entry].weight;
        }
    }
}

fn is_idle(skin: Constraint, free_rate: Real) -> bool {
    let is_apart = ((skin.flags & LINGERS) != 0 && free_rate > 0) || skin.depth < min(free_rate * step_length() / 2, 0);
    return is_apart && skin.stored <= SPENT * nodes[skin.node].mass * setup.per_mass * free_rate * free_rate / 2;
}

fn with_compression(skin: Constraint, compression: Real) -> Real {
    return 2 * skin.stored / max(compression * compression, 1 / HUGE);
}

fn stiffness_of(skin: Constraint, carried_rate: Real, free_rate: Real, dt_mid: Real) -> Real {
    var yielding: Real = 0;
    for (var entry = skin.first; entry < skin.end; entry++) {
        yielding += jacobian[entry].weight * jacobian[entry].weight / sites[site_of(jacobian[entry].node)].stiffness;
    }
    let nominal = BETWEEN_BODIES * select(Real(1), Real(SPREAD), is_nodal(skin.kind)) * setup.skin_fraction / yielding;
    let thickness = SKIN_THICKNESS * skin.size;
    let sunk = clamp(skin.depth, 0, MAX_SUNK * thickness) / thickness;
    let stiffness = max(nominal * (1 + sunk * sunk), with_compression(skin, thickness));
    if skin.depth < 2 * dt_mid * carried_rate && skin.stored > 0 && free_rate > 0 {
        return clamp(with_compression(skin, dt_mid * carried_rate), SOFTEST * stiffness, stiffness);
    }
    return stiffness;
}

fn aim(skin: Constraint) -> Aim {
    let free_rate = rate(skin, FREE);
    if is_idle(skin, free_rate) {
        return Aim();
    } else if (skin.flags & LINGERS) != 0 {
        remove_moment(skin);
    }
    let dt_mid = params.dt_mid * setup.per_time;
    let carried = relative_velocity(skin, CARRIED);
    let chatters = skin.kind == FLUSH && skin.coefficient > 0;
    let carried_rate = select(Real(1), Real(1 - CHATTER_DAMPING), chatters) * dot(vector(skin.normal), carried);
    let stiffness = stiffness_of(skin, carried_rate, free_rate, dt_mid);
    let target_rate = 4 * sqrt(2 * skin.stored / stiffness) / dt_mid - carried_rate;
    return Aim(stiffness < HUGE, target_rate, 4 / (stiffness * dt_mid * dt_mid), select(Vec3(), carried, skin.coefficient > 0), carried_rate);
}
