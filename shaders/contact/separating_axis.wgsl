// Lists the pairs of solids that no face parts. A workgroup takes two near clusters, and an invocation one solid of the
// first. The twin of src/contact/narrow_phase/separating_axis.rs.
// Two clusters sleep until their relative motion has used up their least gap, which changes nothing that is found.

@group(0) @binding(31) var<storage, read_write> pairs: array<Pair>;

var<workgroup> is_awake: bool;
var<workgroup> slack: atomic<i32>;

fn extent(cluster: u32, first: u32) -> vec3<i32> {
    return vec3(clusters[cluster].extent[first], clusters[cluster].extent[first + 1], clusters[cluster].extent[first + 2]);
}

fn meets_cluster(low: vec3<i32>, high: vec3<i32>, cluster: u32) -> bool {
    return all(low <= extent(cluster, 3u)) && all(-extent(cluster, 0u) <= high);
}

// A bound, in fine units.
fn relative_motion(pair: Pair) -> i32 {
    let apart = max(extent(pair.own, 6u) + extent(pair.other, 9u), extent(pair.own, 9u) + extent(pair.other, 6u));
    return i32(ceil(min(1.001f * length(vec3<f32>(max(apart, vec3(0)))), f32(FAR))));
}

fn gap_along(own: Corners, other: Corners, direction: Vec3) -> Real {
    let first = direction * own;
    let second = direction * other;
    let size = length(direction);
    return select(-HUGE, max(least(second) - most(first), least(first) - most(second)) / max(size, 1 / HUGE), size > 0);
}

// The widest gap across any face of the first solid.
fn widest_gap(own: Corners, other: Corners) -> Real {
    let a = own[1] - own[0];
    if DIMENSION == 1 {
        return gap_along(own, other, a);
    }
    let b = own[2] - own[0];
    let c = select(Vec3(0, 0, 1), own[3] - own[0], DIMENSION == 3);
    let first = max(gap_along(own, other, cross(a, c)), gap_along(own, other, cross(b, c)));
    if DIMENSION == 2 {
        return max(first, gap_along(own, other, cross(b - a, c)));
    }
    return max(first, max(gap_along(own, other, cross(a, b)), gap_along(own, other, cross(b - a, c - a))));
}

fn test_solid(pair: Pair, local: u32) {
    let solid = clusters[pair.own].first + local;
    let low = integers(shapes[solid].low);
    let high = integers(shapes[solid].high);
    if shapes[solid].exposed == 0 || !meets_cluster(low, high, pair.other) {
        return;
    }
    // Of two solids of one cluster, the later one cuts the other.
    let first = clusters[pair.other].first;
    var close = vec2(0u);
    for (var bit = select(0u, local + 1, pair.own == pair.other); bit < clusters[pair.other].count; bit++) {
        let meets = all(low <= integers(shapes[first + bit].high)) && all(integers(shapes[first + bit].low) <= high);
        let own_bit = u32(meets && shapes[first + bit].exposed != 0) << (bit % 32);
        close |= select(vec2(0u, own_bit), vec2(own_bit, 0u), bit < 32);
    }
    let own = own_corners(solid);
    // Clipping leaves out an overlap of `touching`, so it finds nothing beyond this gap.
    let min_gap = -touching(sides[solids[solid].side].size) / 2;
    while any(close != vec2(0u)) {
        let candidate = first + select(32 + firstTrailingBit(close.y), firstTrailingBit(close.x), close.x != 0);
        close &= select(vec2(0u, close.y - 1), vec2(close.x - 1, close.y), close.x != 0);
        let other = corners_from(origin_of(solid), candidate);
        let gap = max(widest_gap(own, other), widest_gap(other, own));
        if gap > min_gap {
            let reach = length(max(max(abs(other[0]), abs(other[1])), max(abs(other[2]), abs(other[3]))));
            atomicMin(&slack, i32(f32(FINE_UNITS) * f32(clamp(gap - TOUCHING * reach, 0, 1))));
        } else {
            atomicMin(&slack, -1);
            let place = allocate(MEETINGS, 1u);
            if place != NONE {
                meetings[place] = vec2(solid, candidate);
            }
        }
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(global_invocation_id) id: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
    @builtin(num_workgroups) groups: vec3<u32>,
) {
    let index = invocation(id, groups) / WORKGROUP;
    let is_due = index < setup.pairs && !is_stopped();
    let pair = pairs[select(0u, index, is_due)];
    if local == 0 {
        let left = pair.slack - relative_motion(pair);
        is_awake = is_due && left < 0 && meets_cluster(-extent(pair.own, 0u), extent(pair.own, 3u), pair.other);
        // Solids whose bounds do not meet are a quantum apart.
        atomicStore(&slack, select(left, i32(FINE_UNITS / QUANTA), left < 0));
    }
    workgroupBarrier();
    if is_awake && local < clusters[pair.own].count {
        test_solid(pair, local);
    }
    workgroupBarrier();
    if is_due && local == 0 {
        pairs[index].slack = atomicLoad(&slack);
    }
}
