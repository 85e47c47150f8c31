// The twin of src/material/j2.rs and hardening.rs.

// A point after its return to the yield surface.
struct Returned {
    state: PlasticState,
    // dev of the isochoric elastic left Cauchy-Green tensor, and its mean eigenvalue less 1.
    deviator: Mat3,
    mean_excess: Real,
    // The plastic work of this step, per volume.
    work: Real,
}

// For x > 0.
fn natural_log(x: Real) -> Real {
    let doublings = i32(round(log2(max(f32(x), 1e-37f))));
    let z = x * Real(ldexp(1f, -doublings)) - 1;
    return z - log_remainder(z) + Real(doublings) * LN_2;
}

// For x >= 0. f64 has neither `pow` nor `exp`.
fn power(x: Real, exponent: Real) -> Real {
    if x < 1e-30 || exponent == 1 {
        return select(Real(0), x, exponent == 1);
    }
    let logarithm = max(exponent * natural_log(x), -80);
    let doublings = i32(round(f32(logarithm / LN_2)));
    let reduced = logarithm - Real(doublings) * LN_2;
    var series: Real = 1;
    for (var term = LOG_TERMS + 3; term > 0; term--) {
        series = 1 + series * reduced / Real(term);
    }
    return series * Real(ldexp(1f, doublings));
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
fn find_flow(material: Material, stress: Real, modulus: Real, state: PlasticState, elapsed: Real) -> Real {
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

// `inverse` is that of F, and `j` its determinant. Nothing flows unless time has elapsed.
fn returned(material: Material, state: PlasticState, h: Mat3, inverse: Mat3, j: Real, elapsed: Real) -> Returned {
    let m = state.metric;
    let metric = Mat3(Vec3(m[0], m[3], m[5]), Vec3(m[3], m[1], m[4]), Vec3(m[5], m[4], m[2]));
    let f = diagonal(Real(1)) + h;
    let change = h + transpose(h) + h * transpose(h) + f * metric * transpose(f);
    let isochoric = power(j, Real(-2) / 3);
    let trial = (change - diagonal(trace(change) / 3)) * isochoric;
    let excess = mean_excess(trial);
    let stress = material.mu * sqrt(1.5 * norm_squared(trial));
    let modulus = 3 * material.mu * (1 + excess);
    var flow: Real = 0;
    if elapsed > 0 {
        flow = find_flow(material, stress, modulus, state, elapsed);
    }
    if flow <= 0 {
        return Returned(state, trial, excess, 0);
    }
    let deviator = trial * (1 - modulus * flow / stress);
    let kept = mean_excess(deviator);
    let n = inverse * (deviator + diagonal(1 + kept)) * transpose(inverse) * (1 / isochoric);
    let work = (stress - modulus * flow) * flow;
    let entries = array<Real, 6>(n[0].x - 1, n[1].y - 1, n[2].z - 1, n[0].y, n[1].z, n[0].z);
    return Returned(PlasticState(entries, state.strain + flow, state.work + work), deviator, kept, work);
}
