// The twins of src/material, written in the displacement gradient H so that f32 keeps small strains.

const LN_2: Real = 0.693147180559945309417;

struct Volumetric {
    energy: Real,
    tension: Real,
    stiffness: Real,
}

// What a law gives at one point before the element's mean dilatation is known.
struct Pointwise {
    volume_change: Real,
    dilatation: Real,
    dilatation_slope: Mat3,
    shear_stress: Mat3,
}

fn diagonal(value: Real) -> Mat3 {
    return Mat3(Vec3(value, 0, 0), Vec3(0, value, 0), Vec3(0, 0, value));
}

fn trace(m: Mat3) -> Real {
    return m[0].x + m[1].y + m[2].z;
}

fn norm_squared(m: Mat3) -> Real {
    return dot(m[0], m[0]) + dot(m[1], m[1]) + dot(m[2], m[2]);
}

fn cofactor(m: Mat3) -> Mat3 {
    return Mat3(cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1]));
}

// det(I + M) - 1 - tr M
fn nonlinear_volume(m: Mat3) -> Real {
    let minors = cofactor(m);
    return trace(minors) + dot(m[0], minors[0]);
}

// Twice the Green strain.
fn metric_change(h: Mat3) -> Mat3 {
    return h + transpose(h) + transpose(h) * h;
}

fn eigenvalue_bound(m: Mat3) -> Real {
    let off = abs(Vec3(m[0].y, m[1].z, m[2].x));
    let discs = Vec3(m[0].x, m[1].y, m[2].z) + off + off.zxy;
    return max(discs.x, max(discs.y, discs.z));
}

// z - ln(1 + z). f64 has no `log`, and that of f32 is only absolutely accurate near 1.
fn log_remainder(z: Real) -> Real {
    var reduced = z;
    var exponent: Real = 0;
    if z < -0.29 || z > 0.41 {
        let doublings = i32(round(log2(max(f32(1 + z), 1e-30f))));
        exponent = Real(doublings);
        reduced = (1 + z) * Real(ldexp(1f, -doublings)) - 1;
    }
    // ln(1 + x) = 2 (s + s^3/3 + ...) with s = x/(2 + x), and x - 2s = x s.
    let s = reduced / (2 + reduced);
    var series: Real = 0;
    for (var term = LOG_TERMS; term > 0; term--) {
        series = series * s * s + 2 / Real(2 * term + 1);
    }
    let remainder = s * (reduced - series * s * s);
    return select(remainder, z - reduced - exponent * LN_2 + remainder, exponent != 0);
}

fn pointwise(material: Material, h: Mat3) -> Pointwise {
    let nonlinear = nonlinear_volume(h);
    let change = trace(h) + nonlinear;
    switch material.law {
        case NEO_HOOKEAN, J2: {
            // cof F = (1 + tr H) I - H^T + cof H, and the stress is mu (J F - cof F)/J.
            let shared_part = cofactor(h) - transpose(h);
            let stress = (h * (1 + change) - shared_part + diagonal(nonlinear)) * (material.mu / (1 + change));
            return Pointwise(change, change, shared_part + diagonal(1 + trace(h)), stress);
        }
        case ST_VENANT_KIRCHHOFF: {
            let f = diagonal(Real(1)) + h;
            return Pointwise(change, trace(h) + norm_squared(h) / 2, f, f * metric_change(h) * material.mu);
        }
        default: {
            return Pointwise(change, trace(h), diagonal(Real(1)), (h + transpose(h)) * material.mu);
        }
    }
}

fn volumetric(material: Material, dilatation: Real) -> Volumetric {
    let lambda = material.volumetric_modulus;
    if material.law == NEO_HOOKEAN || material.law == J2 {
        let j = 1 + dilatation;
        let log_j = dilatation - log_remainder(dilatation);
        return Volumetric(lambda * log_j * log_j / 2, lambda * log_j / j, lambda * (1 - log_j) / (j * j));
    }
    return Volumetric(lambda * dilatation * dilatation / 2, lambda * dilatation, lambda);
}

fn shear_energy(material: Material, h: Mat3) -> Real {
    switch material.law {
        case NEO_HOOKEAN: {
            let metric = metric_change(h);
            let nonlinear = nonlinear_volume(metric);
            return material.mu * (log_remainder(trace(metric) + nonlinear) - nonlinear) / 2;
        }
        case ST_VENANT_KIRCHHOFF: {
            return material.mu * norm_squared(metric_change(h)) / 4;
        }
        default: {
            return material.mu * norm_squared(h + transpose(h)) / 4;
        }
    }
}

fn stiffness_bound(material: Material, h: Mat3, tension: Real) -> Real {
    let mu = material.mu;
    switch material.law {
        case NEO_HOOKEAN: {
            let minors = cofactor(diagonal(Real(1)) + h);
            let j = 1 + trace(h) + nonlinear_volume(h);
            let p = tension * j;
            return mu + max(abs(mu - p), mu + 2 * p) * eigenvalue_bound(transpose(minors) * minors) / (j * j);
        }
        case ST_VENANT_KIRCHHOFF: {
            return max(mu * (2 + 3 * eigenvalue_bound(metric_change(h))) + tension, 0);
        }
        default: {
            return 2 * mu;
        }
    }
}
