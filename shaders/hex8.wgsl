// Forces of the hexahedron with mean dilatation, one to an invocation.
// The rest geometry of each Gauss point is recomputed: that is a quarter of the bytes to read.

struct Hex8 {
    // Nodes 1 to 7, from node 0.
    rest: array<array<Real, 3>, 7>,
    laplacian: Real,
    nodes: array<u32, 8>,
    material: u32,
    removed: u32,
}

@group(0) @binding(1) var<storage, read> elements: array<Hex8>;

// The natural coordinates of a node.
fn corner(a: u32) -> Vec3 {
    return Vec3(vec3((a ^ (a >> 1)) & 1, (a >> 1) & 1, a >> 2)) * 2 - 1;
}

fn natural_gradient(a: u32, point: u32) -> Vec3 {
    const GAUSS: Real = 0.577350269189625764509;
    let f = 1 + corner(a) * corner(point) * GAUSS;
    return corner(a) * f.yxx * f.zzy / 8;
}

// The derivative by the natural coordinates of a field that is zero at node 0.
fn natural_slope(field: ptr<function, array<Vec3, 8>>, point: u32) -> Mat3 {
    var slope = Mat3();
    for (var a = 1u; a < 8; a++) {
        let gradient = natural_gradient(a, point);
        slope += Mat3(field[a] * gradient.x, field[a] * gradient.y, field[a] * gradient.z);
    }
    return slope;
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let index = invocation(id, groups);
    if index >= arrayLength(&elements) {
        return;
    }
    if elements[index].removed != 0 {
        energies[params.tetrahedra + index].elastic = 0;
        return;
    }
    let material = materials[elements[index].material];
    let origin = displacements[elements[index].nodes[0]];
    var rest: array<Vec3, 8>;
    var moved: array<Vec3, 8>;
    for (var a = 1u; a < 8; a++) {
        rest[a] = vector(elements[index].rest[a - 1]);
        moved[a] = relative(elements[index].nodes[a], origin);
    }

    var gradients: array<Mat3, 8>;
    var shearing: array<Vec3, 8>;
    var swelling: array<Vec3, 8>;
    var shear_sum = Mat3();
    var slope_sum = Mat3();
    var volume: Real = 0;
    var dilatation: Real = 0;
    var energy: Real = 0;
    for (var q = 0u; q < 8; q++) {
        let jacobian = natural_slope(&rest, q);
        let minors = cofactor(jacobian);
        let weight = dot(jacobian[0], minors[0]);
        let h = natural_slope(&moved, q) * transpose(minors * (1 / weight));
        let point = pointwise(material, h);
        flag_if_inverted(point.volume_change);
        gradients[q] = h;
        shear_sum += point.shear_stress * weight;
        slope_sum += point.dilatation_slope * weight;
        volume += weight;
        dilatation += weight * point.dilatation;
        let shear = point.shear_stress * minors;
        let swell = point.dilatation_slope * minors;
        for (var a = 0u; a < 8; a++) {
            shearing[a] += shear * natural_gradient(a, q);
            swelling[a] += swell * natural_gradient(a, q);
        }
        if params.with_energy != 0 {
            energy += weight * shear_energy(material, h);
        }
    }

    let bulk = volumetric(material, dilatation / volume);
    keep_stress(params.tetrahedra + index, (shear_sum + slope_sum * bulk.tension) * (1 / volume));
    var modulus: Real = 0;
    var spread: Real = 0;
    for (var a = 0u; a < 8; a++) {
        modulus = max(modulus, stiffness_bound(material, gradients[a], bulk.tension));
        spread += dot(swelling[a], swelling[a] / volume);
    }
    let stiffness = max(bulk.stiffness, 0) * spread + elements[index].laplacian * modulus;
    for (var a = 0u; a < 8; a++) {
        loads[4 * params.tetrahedra + 8 * index + a] = Vec4(-(shearing[a] + bulk.tension * swelling[a]), stiffness);
    }
    if params.with_energy != 0 {
        energies[params.tetrahedra + index].elastic = energy + volume * bulk.energy;
    }
}
