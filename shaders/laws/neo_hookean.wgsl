// The twin of src/material/laws/neo_hookean.rs.

fn pointwise(material: Material, h: Mat3) -> Pointwise {
    return finite_strain_point(material.mu, h);
}

fn volumetric(material: Material, dilatation: Real) -> Volumetric {
    return logarithmic_volumetric(material.volumetric_modulus, dilatation);
}

fn shear_energy(material: Material, h: Mat3) -> Real {
    let metric = metric_change(h);
    let nonlinear = nonlinear_volume(metric);
    return material.mu * (log_remainder(trace(metric) + nonlinear) - nonlinear) / 2;
}

fn stiffness_bound(material: Material, h: Mat3, tension: Real) -> Real {
    let mu = material.mu;
    let minors = cofactor(diagonal(Real(1)) + h);
    let j = 1 + trace(h) + nonlinear_volume(h);
    let p = tension * j;
    return mu + max(abs(mu - p), mu + 2 * p) * eigenvalue_bound(transpose(minors) * minors) / (j * j);
}
