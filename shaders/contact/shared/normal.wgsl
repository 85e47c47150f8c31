// Chooses the normal of an overlap: the twin of src/contact/assembly/normal.rs, which explains it.
// A group is a range in `sorted`, whose items name the patches of one constraint.

struct Normal {
    direction: Vec3,
    // How far the first side must move along it for all its solids to be clear.
    thickness: Real,
}

fn solids_of(found: u32) -> vec2<u32> {
    return vec2(findings[found].solids[0], findings[found].solids[1]);
}

fn swap(first: u32, second: u32) {
    let item = sorted[first];
    sorted[first] = sorted[second];
    sorted[second] = item;
}

// Leaves out the far side of something thin, if both sides are in the group.
fn near_side(group: vec2<u32>) -> vec2<u32> {
    var normal = Vec3();
    var inward = Vec3();
    var weight: Real = 0;
    for (var place = group.x; place < group.y; place++) {
        let found = sorted[place].z;
        normal += findings[found].weight * vector(findings[found].normal);
        inward += findings[found].weight * vector(findings[found].inward);
        weight += findings[found].weight;
    }
    if length(normal / weight) >= CANCELLING {
        return group;
    }
    var end = group.x;
    for (var place = group.x; place < group.y; place++) {
        if dot(vector(findings[sorted[place].z].normal), inward / weight) >= -CANCELLING * length(inward / weight) {
            swap(end, place);
            end++;
        }
    }
    return vec2(group.x, end);
}

fn normal_of(found: u32, is_of_solid: bool) -> Vec3 {
    return select(vector(findings[found].normal), vector(findings[found].inward), is_of_solid);
}

// The mean of one side's normals, and in w whether an edge of that side takes part. `weight` is that of the group.
fn mean_normal(group: vec2<u32>, weight: Real, is_of_solid: bool) -> Vec4 {
    var sum = Vec3();
    for (var place = group.x; place < group.y; place++) {
        sum += findings[sorted[place].z].weight / weight * normal_of(sorted[place].z, is_of_solid);
    }
    let size = length(sum);
    let mean = select(normal_of(sorted[group.x].z, is_of_solid), sum / max(size, 1 / HUGE), size > 0);
    var beyond_edge: Real = 0;
    for (var place = group.x; place < group.y; place++) {
        let of_member = normal_of(sorted[place].z, is_of_solid);
        let fraction = select(Real(0), findings[sorted[place].z].weight / weight, dot(of_member, mean) < SHARP_EDGE);
        sum -= fraction * of_member;
        beyond_edge += fraction;
    }
    let is_left_out = beyond_edge > 0 && beyond_edge <= MIN_BEYOND_EDGE;
    return Vec4(select(mean, sum / max(length(sum), 1 / HUGE), is_left_out), select(Real(0), Real(1), beyond_edge > 0));
}

// Stops once it is past `limit`.
fn thickness(group: vec2<u32>, normal: Vec3, limit: Real) -> Real {
    var thickest = -HUGE;
    for (var place = group.x; place < group.y && thickest <= limit; place++) {
        let pair = solids_of(sorted[place].z);
        thickest = max(thickest, most(normal * corners_from(origin_of(pair.x), pair.y)) - least(normal * own_corners(pair.x)));
    }
    return thickest;
}

fn growth(normal: Vec3, carried: Vec3) -> Real {
    return GRAZING_STEPS * step_length() * max(-dot(carried, normal), 0);
}

// The normal of a face along which the overlap is thin and will stay so, or else the mean.
fn grazed_face(group: vec2<u32>, mean: Normal, carried: Vec3, size: Real) -> Vec3 {
    var best = mean.direction;
    var thinnest = GRAZING * (mean.thickness + growth(mean.direction, carried));
    var solid = NONE;
    for (var place = group.x; place < group.y; place++) {
        let found = sorted[place].z;
        let is_new = solid != findings[found].solids[0];
        solid = findings[found].solids[0];
        // The last bit stands for the patch's own facet.
        for (var faces = 16 | select(0u, shapes[solid].exposed, is_new); faces != 0; faces &= faces - 1) {
            let face = firstTrailingBit(faces);
            let normal = select(-facet_of(own_corners(solid), face % 4).normal, vector(findings[found].normal), face == 4);
            let limit = min(thinnest - growth(normal, carried), setup.graze * size);
            if limit > 0 {
                let along_normal = thickness(group, normal, limit);
                if along_normal < limit {
                    best = normal;
                    thinnest = along_normal + growth(normal, carried);
                }
            }
        }
    }
    return best;
}

// `carried` is the relative velocity of the last step.
fn choose_normal(group: vec2<u32>, weight: Real, carried: Vec3, size: Real) -> Vec3 {
    let of_facets = mean_normal(group, weight, false);
    let of_solids = mean_normal(group, weight, true);
    let has_edge = of_facets.w + of_solids.w > 0;
    if !has_edge && squared(of_facets.xyz - of_solids.xyz) < 2 * (1 - PARALLEL) {
        return of_facets.xyz;
    }
    var best = Normal(of_facets.xyz, thickness(group, of_facets.xyz, HUGE));
    let limit = THINNER * best.thickness;
    let other = thickness(group, of_solids.xyz, limit);
    if other < limit {
        best = Normal(of_solids.xyz, other);
    }
    if has_edge {
        return grazed_face(group, best, carried, size);
    }
    return best.direction;
}

// The mean penetration along a normal; HUGE if no facet of the first side lies squarely in that direction.
fn mean_depth(group: vec2<u32>, normal: Vec3) -> Real {
    var volume: Real = 0;
    var area: Real = 0;
    for (var place = group.x; place < group.y; place++) {
        let found = sorted[place].z;
        let cosine = dot(vector(findings[found].inward), normal);
        if cosine > MIN_DEPTH_COSINE {
            volume += findings[found].weight * findings[found].depth;
            area += findings[found].weight * cosine;
        }
    }
    return select(HUGE, volume / max(area, 1 / HUGE), area > 0);
}
