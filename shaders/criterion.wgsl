// Reports each intact facet whose effective traction has reached its strength. The twin of src/fracture/criterion.rs.

struct InteriorFacet {
    edges: array<array<Real, 3>, 2>,
    strength: Real,
    shear_ratio: Real,
    elements: array<u32, 2>,
    // The corners of its first element.
    corners: array<u32, 4>,
    intact: u32,
    unused: u32,
}

@group(0) @binding(1) var<storage, read> facets: array<InteriorFacet>;

fn stress_of(element: u32) -> Mat3 {
    let first = params.corners + 3 * element;
    return Mat3(loads[first].xyz, loads[first + 1].xyz, loads[first + 2].xyz);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let index = invocation(id, groups);
    if index >= arrayLength(&facets) || atomicLoad(&status.halted) != 0 || facets[index].intact == 0 {
        return;
    }
    let facet = facets[index];
    let first = vector(facet.edges[0]);
    let second = vector(facet.edges[1]);
    let stress = stress_of(facet.elements[0]) + stress_of(facet.elements[1]);
    // In units of the strength.
    let traction = stress * across(first, second) / (2 * facet.strength);
    if length(traction) < min(facet.shear_ratio, 1) {
        return;
    }
    let at = facet.corners;
    let facing = across(first + apart(at[0], at[2]), second + apart(at[1], at[3]));
    let tension = dot(traction, facing);
    let shear = max(length(traction - tension * facing) + params.friction * min(tension, 0), 0);
    let effective = length(vec2(max(tension, 0), shear / facet.shear_ratio));
    if effective >= 1 {
        report(index, max(tension, 0) / effective);
    }
}
