// Forces of any element, section and law: the twin of src/element/response.rs and viscosity.rs.
// The host sets NODES and POINTS, and where this kind's corners, elements and points start.

struct General {
    gradients: array<array<array<Real, 3>, NODES>, POINTS>,
    volumes: array<Real, POINTS>,
    laplacian: Real,
    // The volume change, compression rate and pressure of the last step, for the bulk viscosity.
    swelling: Real,
    compression_rate: Real,
    pressure: Real,
    nodes: array<u32, 8>,
    material: u32,
    place: u32,
}

@group(0) @binding(1) var<storage, read_write> elements: array<General>;

// Finds the strain in the free directions by the secant method.
fn with_lateral_strain(material: Material, in_plane: Mat3, slot: u32, elapsed: Real) -> Point {
    let modulus = material.lateral_modulus;
    var strain: Real = 0;
    if FREE_DIRECTIONS > 0 {
        let estimate = max(material.contraction * (trace(in_plane) + nonlinear_volume(in_plane)), -0.9);
        strain = -estimate / (1 + estimate);
    }
    var last_stress: Real = 0;
    var last_move: Real = 0;
    var point: Point;
    for (var round = 0u; round <= PLANE_STRESS_ITERATIONS; round++) {
        let lateral = Mat3(Vec3(), Vec3(0, select(Real(0), strain, FREE_DIRECTIONS == 2), 0), Vec3(0, 0, strain));
        point = point_at(material, in_plane + lateral, slot, elapsed);
        if FREE_DIRECTIONS == 0 {
            break;
        }
        let tension = volumetric(material, point.law.dilatation).tension;
        let stress = point.law.shear_stress[2].z + tension * point.law.dilatation_slope[2].z;
        var slope = modulus;
        if round > 0 {
            slope = clamp((stress - last_stress) / last_move, modulus / 20, modulus * 1000);
        }
        let max_step = 0.3 * abs(1 + strain);
        last_move = clamp(-stress / slope, -max_step, max_step);
        if !(abs(last_move) > SETTLED_STRAIN) {
            break;
        }
        strain += last_move;
        last_stress = stress;
    }
    return point;
}

// Under axial symmetry the z entry of a gradient is N/r, and goes with the hoop stress.
fn folded(stress: Mat3) -> Mat3 {
    if AXISYMMETRIC != 0 {
        return Mat3(stress[0], stress[1], Vec3(stress[2].z, 0, 0));
    }
    return stress;
}

fn gradient(index: u32, q: u32, a: u32) -> Vec3 {
    return vector(elements[index].gradients[q][a]);
}

// The displacements are read anew for each point, since the return to the yield surface needs the registers.
fn displacement_gradient(index: u32, q: u32) -> Mat3 {
    let origin = displacements[elements[index].nodes[0]];
    var h = Mat3();
    var hoop: Real = 0;
    for (var a = 0u; a < NODES; a++) {
        let g = gradient(index, q, a);
        let moved = relative(elements[index].nodes[a], origin);
        h += Mat3(moved * g.x, moved * g.y, moved * g.z);
        hoop += (moved.x + whole(origin).x) * g.z;
    }
    if AXISYMMETRIC != 0 {
        h[2] = Vec3(0, 0, hoop);
    }
    return h;
}

// The mean stress is summed where it is kept, which spares nine registers.
fn add_stress(element: u32, stress: Mat3) {
    if params.brittle != 0 {
        let first = params.corners + 3 * element;
        keep_stress(element, stress + Mat3(loads[first].xyz, loads[first + 1].xyz, loads[first + 2].xyz));
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let index = invocation(id, groups);
    if index >= arrayLength(&elements) || !begins_step(index) {
        return;
    }
    let place = elements[index].place & ~REMOVED;
    if elements[index].place >= REMOVED {
        energies[FIRST_ELEMENT + place].elastic = 0;
        return;
    }
    let material = materials[elements[index].material];
    let elapsed = select(Real(0), params.dt_prev, atomicLoad(&status.moved) != 0);

    // The means come first, from the strains alone, so that no point has to be kept for them.
    let averaged = FREE_DIRECTIONS == 0 && POINTS > 1;
    var slopes: array<Vec3, NODES>;
    var volume: Real = 0;
    var dilatation: Real = 0;
    for (var q = 0u; q < POINTS; q++) {
        let weight = elements[index].volumes[q];
        volume += weight;
        if averaged {
            let law = pointwise(material, displacement_gradient(index, q));
            dilatation += weight * law.dilatation;
            for (var a = 0u; a < NODES; a++) {
                slopes[a] += folded(law.dilatation_slope) * gradient(index, q, a) * weight;
            }
        }
    }
    var spread: Real = 0;
    for (var a = 0u; a < NODES; a++) {
        spread += dot(slopes[a], slopes[a] / volume);
    }
    var stiffness = max(volumetric(material, dilatation / volume).stiffness, 0) * spread;

    var forces: array<Vec3, NODES>;
    keep_stress(FIRST_ELEMENT + place, Mat3());
    var energy: Real = 0;
    var modulus: Real = 0;
    var plastic_loss: Real = 0;
    for (var q = 0u; q < POINTS; q++) {
        let weight = elements[index].volumes[q];
        let material = materials[elements[index].material];
        let slot = FIRST_POINT + place * POINTS + q;
        let point = with_lateral_strain(material, displacement_gradient(index, q), slot, elapsed);
        flag_if_inverted(point.law.volume_change);
        plastic_loss += weight * commit(point, slot);
        let slope = point.law.dilatation_slope;
        let bulk = volumetric(material, select(point.law.dilatation, dilatation / volume, averaged));
        let weighted = (point.law.shear_stress + slope * bulk.tension) * weight;
        let stress = folded(weighted);
        add_stress(FIRST_ELEMENT + place, weighted * (1 / volume));
        var gradient_energy: Real = 0;
        for (var a = 0u; a < NODES; a++) {
            let g = gradient(index, q, a);
            forces[a] -= select(stress * g, Vec3(), a == 0 && AXISYMMETRIC == 0);
            gradient_energy += weight * dot(g, g);
        }
        let bound = point_stiffness(material, point, bulk.tension);
        modulus = max(modulus, bound);
        if !averaged {
            let yielding = Real(FREE_DIRECTIONS) * max(bulk.stiffness, 0) * slope[2].z * slope[2].z;
            let in_series = max(bulk.stiffness, 0) * (1 - yielding / max(bound + yielding, 1e-30));
            stiffness += in_series * eigenvalue_bound(transpose(slope) * slope) * gradient_energy;
        }
        if params.with_energy != 0 {
            energy += weight * (bulk.energy + point_energy(material, point));
        }
    }
    // Except in a ring, the forces sum to zero, which spares the first one's registers until now.
    for (var a = 1u; a < NODES && AXISYMMETRIC == 0; a++) {
        forces[0] -= forces[a];
    }
    stiffness += elements[index].laplacian * modulus;

    var areas: array<Vec3, NODES>;
    if VISCOUS != 0 {
        var swelling: Real = 0;
        for (var q = 0u; q < POINTS; q++) {
            let h = displacement_gradient(index, q);
            swelling += elements[index].volumes[q] * (trace(h) + nonlinear_volume(h));
            let minors = folded(cofactor(diagonal(Real(1)) + h)) * elements[index].volumes[q];
            for (var a = 0u; a < NODES; a++) {
                areas[a] += minors * gradient(index, q, a);
            }
        }
        var area_squared: Real = 0;
        for (var a = 0u; a < NODES; a++) {
            area_squared += dot(areas[a], areas[a]);
        }
        let deformed = volume + swelling;
        let size = deformed * sqrt(2 / area_squared);
        let linear = material.linear_viscosity * size;
        let quadratic = material.quadratic_viscosity * size * size;
        if elapsed > 0 {
            let shrinkage = elements[index].swelling - swelling;
            let rate = max(shrinkage, 0) / deformed / elapsed;
            let pressure = rate * (linear + quadratic * rate);
            energies[FIRST_ELEMENT + place].viscous_loss += (elements[index].pressure + pressure) / 2 * shrinkage;
            elements[index].swelling = swelling;
            elements[index].compression_rate = rate;
            elements[index].pressure = pressure;
        }
        let damping = (linear + 2 * quadratic * elements[index].compression_rate) * 2 * deformed / (size * size);
        stiffness += damping * params.damping_stiffness;
    }
    for (var a = 0u; a < NODES; a++) {
        loads[FIRST_CORNER + NODES * place + a] = Vec4(forces[a] + elements[index].pressure * areas[a], stiffness);
    }
    energies[FIRST_ELEMENT + place].plastic_loss += plastic_loss;
    if params.with_energy != 0 {
        energies[FIRST_ELEMENT + place].elastic = energy;
    }
}
