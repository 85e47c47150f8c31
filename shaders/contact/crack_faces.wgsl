// Finds the corners of a crack that are on or about to land on the opposite face, while the two still match.
// The twin of src/contact/narrow_phase/crack_faces.rs.

@group(0) @binding(31) var<storage, read_write> cracks: array<Crack>;
// The node at each corner of each element.
@group(0) @binding(32) var<storage, read> corner_nodes: array<u32>;

fn node_at(crack: u32, side: u32, k: u32) -> u32 {
    return corner_nodes[cracks[crack].corners[side][k]];
}

fn opening_at(crack: u32, k: u32) -> Vec3 {
    return arm(node_at(crack, 0u, k), node_at(crack, 1u, k));
}

// A corner that has hardly slid meets only its copy.
fn beside(slid: Real) -> Real {
    return select(Real(0), -slid, abs(slid) > MIN_SLIDE);
}

fn search_corner(crack: u32, k: u32, size: Real) {
    let count = cracks[crack].count;
    let corner = node_at(crack, 1u, k);
    let copy = node_at(crack, 0u, k);
    let next = node_at(crack, 0u, (k + 1) % count);
    let last = node_at(crack, 0u, (k + count - 1) % count);
    var a = arm(copy, next);
    var b = arm(copy, last);
    if count == 1 {
        a = vector(cracks[crack].edges[0]);
        b = vector(cracks[crack].edges[1]);
    } else if count == 2 {
        b = Vec3(0, 0, select(Real(-1), Real(1), k == 0));
    }
    let area = length(cross(a, b));
    let normal = cross(a, b) / area;
    let opening = arm(copy, corner);
    let gap = dot(opening, normal);
    let closed = max(setup.rounding, CLOSED_GAP * size);
    let closing = dot(vector(motions[copy].free) - vector(motions[corner].free), normal);
    if corner == copy || !(area > 0) || gap > closed + LANDING_STEPS * step_length() * max(closing, 0) {
        return;
    }
    // The constraint belongs to the lower of the two copies.
    let sense = select(Real(-1), Real(1), corner < copy);
    let slid = vec2(beside(dot(cross(opening, b), normal) / area), beside(dot(cross(a, opening), normal) / area));
    let weights = sense * Vec4(1, -1 - slid.x - slid.y, slid);
    var finding = Finding();
    finding.weights = array<Real, 8>(weights.x, weights.y, weights.z, weights.w, 0, 0, 0, 0);
    finding.nodes = array(corner, copy, select(next, NONE, slid.x == 0), select(last, NONE, slid.y == 0), NONE, NONE, NONE, NONE);
    finding.normal = entries(sense * normal);
    finding.depth = select(max(-gap, 0), -gap, gap > closed);
    finding.measure = size;
    finding.partner = max(corner, copy);
    add_finding(min(corner, copy), OF_POINTS, vec2(crack, k), finding);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let crack = invocation(id, groups);
    // In the first round, only an earlier try at this step can have parted them in it.
    let step = atomicLoad(&status.index);
    if crack >= arrayLength(&cracks) || is_stopped() || cracks[crack].parted_at < step + u32(counts.round > 0) {
        return;
    }
    let size = cracks[crack].size * setup.per_length;
    var widest: Real = 0;
    for (var k = 0u; k < cracks[crack].count; k++) {
        widest = max(widest, length(opening_at(crack, k)));
    }
    let has_parted = cracks[crack].live == 0 && widest > PARTED * size;
    cracks[crack].parted_at = select(NONE, step, has_parted);
    for (var k = 0u; k < cracks[crack].count && !has_parted; k++) {
        search_corner(crack, k, size);
    }
}
