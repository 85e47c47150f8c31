// The twin of src/material/laws/st_venant_kirchhoff.rs.

fn pointwise(material: Material, h: Mat3) -> Pointwise {
    let f = diagonal(Real(1)) + h;
    let stress = f * metric_change(h) * material.mu;
    return Pointwise(trace(h) + nonlinear_volume(h), trace(h) + norm_squared(h) / 2, f, stress);
}

fn volumetric(material: Material, dilatation: Real) -> Volumetric {
    return quadratic_volumetric(material.volumetric_modulus, dilatation);
}

fn shear_energy(material: Material, h: Mat3) -> Real {
    return material.mu * norm_squared(metric_change(h)) / 4;
}

fn stiffness_bound(material: Material, h: Mat3, tension: Real) -> Real {
    return max(material.mu * (2 + 3 * eigenvalue_bound(metric_change(h))) + tension, 0);
}
