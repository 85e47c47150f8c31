// Sums the patches around a node into one constraint for each surface that it meets: the twin of
// src/contact/assembly/overlaps.rs.

fn half_of_nodes(found: u32, first: u32) -> vec4<u32> {
    return vec4(findings[found].nodes[first], findings[found].nodes[first + 1], findings[found].nodes[first + 2], findings[found].nodes[first + 3]);
}

fn half_of_weights(found: u32, first: u32) -> Vec4 {
    return Vec4(findings[found].weights[first], findings[found].weights[first + 1], findings[found].weights[first + 2], findings[found].weights[first + 3]);
}

// Sums the Jacobian entries of a group's findings by node, writes them to `jacobian` times `scale`, and returns their range, which
// is empty if that list is full. The sums are made in the findings' own Jacobian entries, eight to each, as those are read.
fn sum_jacobian(group: vec2<u32>, scale: Real) -> vec2<u32> {
    var count = 0u;
    for (var half = 2 * group.x; half < 2 * group.y; half++) {
        var left = half_of_nodes(sorted[half / 2].z, 4 * (half % 2));
        let weights = half_of_weights(sorted[half / 2].z, 4 * (half % 2));
        for (var sum = 0u; any(left != vec4(NONE)); sum++) {
            let holder = sorted[group.x + sum / 8].z;
            if sum == count {
                findings[holder].nodes[sum % 8] = min(min(left.x, left.y), min(left.z, left.w));
                findings[holder].weights[sum % 8] = Real(0);
                count++;
            }
            let is_same = left == vec4(findings[holder].nodes[sum % 8]);
            if any(is_same) {
                findings[holder].weights[sum % 8] += dot(select(Vec4(), weights, is_same), Vec4(1));
                left = select(left, vec4(NONE), is_same);
            }
        }
    }
    let first = allocate(JACOBIAN, count);
    if first == NONE {
        return vec2(0u);
    }
    for (var sum = 0u; sum < count; sum++) {
        let holder = sorted[group.x + sum / 8].z;
        jacobian[first + sum] = JacobianEntry(scale * findings[holder].weights[sum % 8], findings[holder].nodes[sum % 8], 0u);
    }
    return vec2(first, first + count);
}

// Adds a constraint with the Jacobian entries of the one finding at this place in `sorted`.
fn add_point(place: u32, blank: Constraint) {
    var constraint = blank;
    let range = sum_jacobian(vec2(place, place + 1), Real(1));
    constraint.first = range.x;
    constraint.end = range.y;
    add_if_movable(constraint);
}

// Moves the patches that are on one surface with the first to just after it, and returns where they end. An uncracked
// component or an obstacle is one surface; otherwise the facets must hang together.
fn gather_group(left: vec2<u32>, own_side: u32) -> u32 {
    let side = findings[sorted[left.x].z].partner;
    let is_one_surface = side != own_side && sides[side].cracked == 0;
    var end = left.x + 1;
    for (var member = left.x; member < select(end, left.x + 1, is_one_surface); member++) {
        let own = four(solids[findings[sorted[member].z].solids[1]].nodes);
        for (var place = end; place < left.y; place++) {
            let other = four(solids[findings[sorted[place].z].solids[1]].nodes);
            let is_joined = any((own == other) | (own == other.yzwx) | (own == other.zwxy) | (own == other.wxyz));
            if findings[sorted[place].z].partner == side && (is_one_surface || is_joined) {
                swap(end, place);
                end++;
            }
        }
    }
    return end;
}

// A group's facets have three corners each, which are numbered from three times their place in `sorted`.
fn vertex_at(corner: u32) -> u32 {
    let found = sorted[corner / 3].z;
    return select(NONE, solids[findings[found].solids[1]].nodes[facet_corner(findings[found].face, corner % 3)], corner % 3 < DIMENSION);
}

fn is_deep(corner: u32) -> bool {
    return ((findings[sorted[corner / 3].z].deep_vertices >> (corner % 3)) & 1) != 0;
}

// A vertex that points at a face is pushed out through that. One in a flat face of its own is not.
fn points_in(group: vec2<u32>, vertex: u32, inward: Vec3) -> bool {
    var rises = true;
    for (var corner = 3 * group.x; corner < 3 * group.y; corner++) {
        for (var k = 0u; k < DIMENSION && vertex_at(corner) == vertex; k++) {
            rises &= dot(arm(vertex, vertex_at(corner / 3 * 3 + k)), inward) <= 0;
        }
    }
    return rises;
}

// Gives the vertex at a `deep` corner a constraint beside the `mean` one, if this node is the nearest to it.
fn pin_vertex(group: vec2<u32>, deep: u32, mean: Constraint) {
    let vertex = vertex_at(deep);
    var depth = HUGE;
    var best = deep;
    var best_inside = -HUGE;
    for (var corner = 3 * group.x; corner < 3 * group.y; corner++) {
        if vertex_at(corner) != vertex {
            continue;
        } else if corner < deep && is_deep(corner) {
            return;
        }
        let found = sorted[corner / 3].z;
        depth = min(depth, findings[found].vertex_depths[corner % 3]);
        if findings[found].insides[corner % 3] > best_inside {
            best = corner;
            best_inside = findings[found].insides[corner % 3];
        }
    }
    let found = sorted[best / 3].z;
    let pair = solids_of(found);
    let face = findings[found].face;
    let point = corners_from(origin_of(pair.x), pair.y) * unit(facet_corner(face, best % 3));
    let own = whole_coordinates(coordinates_of(planes_of(own_corners(pair.x)), point), shapes[pair.x].inset);
    if depth <= DEEP * mean.size || dot(own, unit(findings[found].corner)) < most(own) {
        return;
    }
    // The patch's own Jacobian entries have been summed, so it can hold those of the vertex.
    findings[found] = with_jacobian(findings[found], pair, own, weights_on_facet(face, unit(best % 3).xyz, shapes[pair.y].inset));
    var constraint = mean;
    constraint.kind = VERTEX;
    constraint.partner = vertex;
    constraint.depth = depth;
    if points_in(group, vertex, vector(findings[found].inward)) {
        constraint.normal = findings[found].inward;
    }
    add_point(best / 3, constraint);
}

fn constrain(node: u32, own_side: u32, group: vec2<u32>) {
    var weight: Real = 0;
    var area: Real = 0;
    var has_vertex = false;
    for (var place = group.x; place < group.y; place++) {
        weight += findings[sorted[place].z].weight;
        area += findings[sorted[place].z].measure;
        has_vertex |= findings[sorted[place].z].deep_vertices != 0;
    }
    let partner = findings[sorted[group.x].z].partner;
    let size = sides[own_side].size;
    // Faces that only touch leave strips as wide as rounding. Clipping has left out those of f32.
    let min_weight = 4 * exact_touching(size) * select(select(1 / size, Real(1), DIMENSION == 2), size, DIMENSION == 3);
    let has_deepest_points = DIMENSION == 3 && are_fragments(own_side, partner);
    let min_mean = select(Real(MIN_NODE_WEIGHT), Real(MIN_NODE_WEIGHT_OF_FRAGMENTS), has_deepest_points);
    if !(weight > max(min_weight, min_mean * area)) {
        return;
    }
    var constraint = new_constraint(node, OVERLAP, partner, Vec3(), Real(0), size);
    let range = sum_jacobian(group, 1 / weight);
    constraint.first = range.x;
    constraint.end = range.y;
    if is_obstacle(partner) {
        constraint.rigid = obstacle_of(partner).velocity;
        constraint.coefficient = sides[partner].friction;
        constraint.flags = RIGID;
    }
    let normal = choose_normal(group, weight, relative_velocity(constraint, CARRIED), size);
    constraint.normal = entries(normal);
    constraint.depth = mean_depth(group, normal);
    if !add_if_movable(constraint) && range.y > 0 && constraint.depth < HUGE && constraint.depth > MAX_PASSING * size {
        atomicMax(&problems[own_side].passing, partner + 1);
        atomicStore(&counts.passing, 1u);
    }
    for (var corner = 3 * group.x; corner < 3 * group.y && has_vertex && !has_deepest_points; corner++) {
        if is_deep(corner) {
            pin_vertex(group, corner, constraint);
        }
    }
}

fn assemble_overlaps(node: u32, patches: vec2<u32>) {
    let own_side = sites[site_of(node)].side;
    for (var first = patches.x; first < patches.y;) {
        let end = gather_group(vec2(first, patches.y), own_side);
        constrain(node, own_side, near_side(vec2(first, end)));
        first = end;
    }
}
