// Clips the facets of one solid by another, and hands each patch to the nodes that have weight in it.
// The twin of src/contact/narrow_phase/patch.rs.

// Whether a solid and a facet of one uncracked component look at each other, rather than along its surface.
fn face_each_other(pair: vec2<u32>, face: u32, normal: Vec3) -> bool {
    var are_neighbours = false;
    for (var k = 0u; k < DIMENSION; k++) {
        are_neighbours |= any(four(solids[pair.x].nodes) == vec4(solids[pair.y].nodes[facet_corner(face, k)]));
    }
    let limit = select(Real(FACING), Real(FACING_NEIGHBOURS), are_neighbours);
    var is_facing = false;
    for (var faces = shapes[pair.x].exposed; faces != 0; faces &= faces - 1) {
        is_facing |= dot(facet_of(own_corners(pair.x), firstTrailingBit(faces)).normal, normal) < limit;
    }
    return is_facing;
}

fn may_meet_own_component(pair: vec2<u32>, face: u32, facet: Facet) -> bool {
    // A facet that has the whole solid behind it is reached through the body.
    if most(facet.normal * own_corners(pair.x)) <= dot(facet.normal, facet.corners[0]) {
        return false;
    }
    return sides[solids[pair.x].side].cracked != 0 || face_each_other(pair, face, facet.normal);
}

fn with_third(point: Vec2) -> Vec3 {
    return Vec3(point, 1 - point.x - point.y);
}

// What all nodes of a patch share. `coordinates` are the first solid's within its inset faces, at the facet's corners.
fn describe(pair: vec2<u32>, planes: Planes, coordinates: mat3x4<Real>, centroid: Vec4, size: Real) -> Finding {
    var finding = Finding();
    let hidden = select(Vec4(HUGE), Vec4(), lanes_of(shapes[pair.x].exposed));
    let depths = centroid * planes.heights + hidden;
    finding.depth = least(depths);
    finding.inward = entries(inward_normal(planes, firstTrailingBit(bits_of(depths == Vec4(finding.depth)))));
    finding.partner = solids[pair.y].side;
    for (var k = 0u; k < DIMENSION; k++) {
        let depth = least(coordinates[k] * planes.heights + hidden);
        let in_whole = whole_coordinates(coordinates[k], shapes[pair.x].inset);
        finding.vertex_depths[k] = depth;
        finding.insides[k] = least(select(Vec4(1), in_whole, vec4(0u, 1u, 2u, 3u) <= vec4(DIMENSION)));
        finding.deep_vertices |= u32(depth > DEEP * size && least(coordinates[k]) >= BESIDE_SOLID) << k;
    }
    return finding;
}

// Returns the patch's mean depth, or zero if there is none.
fn add_patch(pair: vec2<u32>, face: u32, planes: Planes, size: Real) -> Real {
    let facet = facet_of(corners_from(origin_of(pair.x), pair.y), face);
    let at = facet.corners;
    let coordinates = mat3x4<Real>(coordinates_of(planes, at[0]), coordinates_of(planes, at[1]), coordinates_of(planes, at[2]));
    // The distances under the solid's faces, less rounding. A padded face cuts nothing.
    let heights = planes.heights;
    let spare = select(Vec4(1), Vec4(-touching(size)), heights > Vec4());
    let depths = mat3x4<Real>(coordinates[0] * heights + spare, coordinates[1] * heights + spare, coordinates[2] * heights + spare);
    if least(max(max(depths[0], depths[1]), depths[2])) <= 0 {
        return Real(0);
    } else if solids[pair.x].side == solids[pair.y].side && !may_meet_own_component(pair, face, facet) {
        return Real(0);
    }
    let moments = clip(depths);
    if !(moments.area * facet.area > 1 / HUGE) {
        return Real(0);
    }

    // The coordinates are linear on the facet: their value at the patch's corner, and their slopes.
    let inset = shapes[pair.x].inset;
    let slopes = mat2x4<Real>(coordinates[0] - coordinates[2], coordinates[1] - coordinates[2]);
    let at_corner = coordinates[2] + slopes * moments.corner;
    let centroid = at_corner + slopes * (moments.first / moments.area);
    var finding = describe(pair, planes, coordinates, centroid, size);
    finding.normal = entries(facet.normal);
    finding.measure = moments.area * facet.area;
    finding.face = face;
    for (var corners = bits_of(centroid > Vec4(MIN_PATCH_WEIGHT)); corners != 0; corners &= corners - 1) {
        let corner = firstTrailingBit(corners);
        let node = solids[pair.x].nodes[corner];
        // The integral of the node's shape function, and the way to the centroid of that.
        let value = dot(unit(corner), whole_coordinates(at_corner, inset));
        let slope = shrinkage(inset) * (unit(corner) * slopes);
        let integral = value * moments.area + dot(slope, moments.first);
        let way = (value * moments.first + slope * moments.second.xy + slope.yx * moments.second.z) / integral;
        finding.weight = integral * facet.area;
        finding.corner = corner;
        let own = whole_coordinates(at_corner + slopes * way, inset);
        let other = weights_on_facet(face, with_third(moments.corner + way), shapes[pair.y].inset);
        if sites[site_of(node)].on_surface != 0 {
            let key = vec2(pair.x, 4 * pair.y + face);
            add_finding(node, OF_PATCHES, key, with_jacobian(finding, pair, finding.weight * own, finding.weight * other));
        }
    }
    return finding.depth;
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let index = invocation(id, groups);
    if index >= to_do(MEETINGS) {
        return;
    }
    let pair = meetings[index];
    let planes = planes_of(own_corners(pair.x));
    let size = sides[solids[pair.x].side].size;
    var deepest: Real = 0;
    for (var faces = select(0u, shapes[pair.y].exposed, planes.is_sound); faces != 0; faces &= faces - 1) {
        deepest = max(deepest, add_patch(pair, firstTrailingBit(faces), planes, size));
    }
    // A tip's patch lies under its sloping faces by about a quarter of its depth.
    if DIMENSION == 3 && deepest >= DEEP / 4 * size && are_fragments(solids[pair.x].side, solids[pair.y].side) {
        find_deepest_point(pair, size);
    }
}
