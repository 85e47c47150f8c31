// The twin of src/material/laws/linear.rs.

fn pointwise(material: Material, h: Mat3) -> Pointwise {
    return small_strain_point(material.mu, h);
}

fn volumetric(material: Material, dilatation: Real) -> Volumetric {
    return quadratic_volumetric(material.volumetric_modulus, dilatation);
}

fn shear_energy(material: Material, h: Mat3) -> Real {
    return material.mu * norm_squared(h + transpose(h)) / 4;
}

fn stiffness_bound(material: Material, h: Mat3, tension: Real) -> Real {
    return 2 * material.mu;
}
