// Places the exposed solids of the clusters near contact, one cluster to a workgroup, and bounds them and their moves.
// The twin of src/contact/narrow_phase/shapes.rs.

@group(0) @binding(31) var<storage, read> near_clusters: array<u32>;

// See `Cluster`.
var<workgroup> extent: array<atomic<i32>, 12>;

fn include(first: u32, values: vec3<i32>) {
    atomicMax(&extent[first], values.x);
    atomicMax(&extent[first + 1], values.y);
    atomicMax(&extent[first + 2], values.z);
}

// The least whole number of units that no corner passes. It is padded for the rounding to f32.
fn ceiling(corners: Corners, units: f32) -> vec3<i32> {
    let highest = units * vec3<f32>(max(max(corners[0], corners[1]), max(corners[2], corners[3])));
    return vec3<i32>(ceil(clamp(highest + 1e-6f * abs(highest), vec3(-f32(FAR)), vec3(f32(FAR)))));
}

fn place(solid: u32) {
    let step = atomicLoad(&status.index);
    var inset = solids[solid].inset;
    for (var face = 0u; face < 4; face++) {
        let flush = solids[solid].interfaces[face];
        if flush != NONE && atomicLoad(&flush_until[flush]) >= step {
            inset |= 1u << face;
        }
    }
    let at = solids[solid].nodes;
    let first = positions[site_of(at[0])];
    let arms = Corners(Vec3(), arm(at[0], at[1]), arm(at[0], at[2]), arm(at[0], at[3]));
    let start = vector(first.low) + arms * insets(inset);
    let corners = arms * shrinkage(inset) + Corners(start, start, start, start);
    let origin = high_part(first);

    let moves = corners - corners_from(origin, solid);
    let backward = ceiling(moves * Real(-1), f32(FINE_UNITS));
    let forward = ceiling(moves, f32(FINE_UNITS));
    let is_known = shapes[solid].exposed != 0 && all(max(backward, forward) < vec3(i32(FAR)));
    let low = origin - ceiling(corners * Real(-1), f32(QUANTA));
    let high = origin + ceiling(corners, f32(QUANTA));
    include(0u, -low);
    include(3u, high);
    include(6u, select(vec3(i32(FAR)), backward, is_known));
    include(9u, select(vec3(i32(FAR)), forward, is_known));
    shapes[solid] = Shape(
        array<array<Real, 3>, 4>(entries(corners[0]), entries(corners[1]), entries(corners[2]), entries(corners[3])),
        array(origin.x, origin.y, origin.z), array(low.x, low.y, low.z), array(high.x, high.y, high.z),
        solids[solid].exposed, inset, 0u,
    );
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(global_invocation_id) id: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
    @builtin(num_workgroups) groups: vec3<u32>,
) {
    let index = invocation(id, groups) / WORKGROUP;
    let is_due = index < setup.clusters && !is_stopped();
    let cluster = near_clusters[select(0u, index, is_due)];
    if local < 12 {
        atomicStore(&extent[local], select(-i32(FAR), -0x7fffffff, local < 6));
    }
    workgroupBarrier();
    if is_due && local < clusters[cluster].count {
        let solid = clusters[cluster].first + local;
        if solids[solid].exposed != 0 {
            place(solid);
        } else {
            shapes[solid].exposed = 0u;
        }
    }
    workgroupBarrier();
    if is_due && local < 12 {
        clusters[cluster].extent[local] = atomicLoad(&extent[local]);
    }
}
