// The twin of src/material/laws/j2.rs.

fn pointwise(material: Material, h: Mat3) -> Pointwise {
    return finite_strain_point(material.mu, h);
}

fn volumetric(material: Material, dilatation: Real) -> Volumetric {
    return logarithmic_volumetric(material.volumetric_modulus, dilatation);
}

// The radial return. Nothing flows unless time has elapsed.
fn update(material: Material, h: Mat3, law: Pointwise, state: PointState, elapsed: Real) -> Updated {
    let j = 1 + law.volume_change;
    let inverse = transpose(law.dilatation_slope) * (1 / j);
    let m = state.metric;
    let metric = Mat3(Vec3(m[0], m[3], m[5]), Vec3(m[3], m[1], m[4]), Vec3(m[5], m[4], m[2]));
    let f = diagonal(Real(1)) + h;
    let change = h + transpose(h) + h * transpose(h) + f * metric * transpose(f);
    let isochoric = power(j, Real(-2) / 3);

    // The deviator of the isochoric elastic left Cauchy-Green tensor, and that tensor's mean eigenvalue less 1.
    var deviator = (change - diagonal(trace(change) / 3)) * isochoric;
    var excess = mean_excess(deviator);
    let stress = material.mu * sqrt(1.5 * norm_squared(deviator));
    let modulus = 3 * material.mu * (1 + excess);
    var flow: Real = 0;
    if elapsed > 0 {
        flow = find_flow(material, stress, modulus, state, elapsed);
    }
    var after = state;
    var work: Real = 0;
    if flow > 0 {
        deviator = deviator * (1 - modulus * flow / stress);
        excess = mean_excess(deviator);
        let n = inverse * (deviator + diagonal(1 + excess)) * transpose(inverse) * (1 / isochoric);
        work = (stress - modulus * flow) * flow;
        after.metric = array<Real, 6>(n[0].x - 1, n[1].y - 1, n[2].z - 1, n[0].y, n[1].z, n[0].z);
        after.strain += flow;
        after.work += work;
    }
    let shear_stiffness = 2 * (1 + excess) + 3.4 * sqrt(norm_squared(deviator));
    return Updated(after, deviator * transpose(inverse) * material.mu, 1.5 * material.mu * excess, shear_stiffness, work);
}

fn stiffness_bound(material: Material, law: Pointwise, shear_stiffness: Real, tension: Real) -> Real {
    let j = 1 + law.volume_change;
    let spatial = material.mu * shear_stiffness + max(-tension, 2 * tension) * j;
    return spatial * eigenvalue_bound(transpose(law.dilatation_slope) * law.dilatation_slope) / (j * j);
}

fn mean_excess(deviator: Mat3) -> Real {
    let second = norm_squared(deviator) / 2;
    let third = dot(deviator[0], cross(deviator[1], deviator[2]));
    var x = second / 3;
    for (var round = 0; round < 3; round++) {
        x -= (x * (3 + x * (3 + x)) - second * (1 + x) + third) / (3 * (1 + x) * (1 + x) - second);
    }
    return x;
}

// The plastic strain that brings `stress - modulus flow` down to the flow stress. Newton's method is
// kept inside a bracket, since the slope is infinite at zero strain.
fn find_flow(material: Material, stress: Real, modulus: Real, state: PointState, elapsed: Real) -> Real {
    let softening = 1 - power(min(material.heating * state.work, 1), material.softening_exponent);
    let resistance = softening * (material.yield_stress + material.hardening * power(state.strain, material.exponent));
    var low: Real = 0;
    var high = (stress - resistance) / modulus;
    var flow = max(high, 0);
    for (var round = 0; round < 50 && high > 0; round++) {
        let hardened = material.hardening * power(state.strain + flow, material.exponent);
        let rate = flow / (elapsed * material.reference_rate);
        let at_rest = softening * (material.yield_stress + hardened);
        let rate_factor = 1 + material.rate_sensitivity * natural_log(max(rate, 1));
        let excess = stress - modulus * flow - at_rest * rate_factor;
        if abs(excess) <= 10 * SETTLED_STRAIN * stress {
            break;
        }
        low = select(low, flow, excess > 0);
        high = select(flow, high, excess > 0);
        let of_strain = softening * material.exponent * hardened / (state.strain + flow) * rate_factor;
        let of_rate = select(Real(0), at_rest * material.rate_sensitivity / flow, rate > 1);
        let next = flow + excess / (modulus + of_strain + of_rate);
        flow = select(select(high / 16, sqrt(low * high), low > 0), next, low < next && next < high);
    }
    return flow;
}
