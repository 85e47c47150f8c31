// Solids and facets: the twin of src/contact/narrow_phase/planes.rs. A corner is picked by a product with a unit
// vector, since an index that is not constant would put the array into scratch memory.

alias Corners = mat4x3<Real>;

struct Planes {
    origin: Vec3,
    // The gradients of the barycentric coordinates.
    gradients: Corners,
    // The height of each corner over the opposite face.
    heights: Vec4,
    // False if the simplex is flat or inverted.
    is_sound: bool,
}

struct Facet {
    corners: Mat3,
    normal: Vec3,
    area: Real,
}

fn is_lane(lane: u32) -> vec4<bool> {
    return vec4(lane) == vec4(0u, 1u, 2u, 3u);
}

fn unit(lane: u32) -> Vec4 {
    return select(Vec4(), Vec4(1), is_lane(lane));
}

fn lanes_of(bits: u32) -> vec4<bool> {
    return (vec4(bits) & vec4(1u, 2u, 4u, 8u)) != vec4(0u);
}

fn bits_of(lanes: vec4<bool>) -> u32 {
    let bits = select(vec4(0u), vec4(1u, 2u, 4u, 8u), lanes);
    return bits.x | bits.y | bits.z | bits.w;
}

fn least(values: Vec4) -> Real {
    return min(min(values.x, values.y), min(values.z, values.w));
}

fn most(values: Vec4) -> Real {
    return max(max(values.x, values.y), max(values.z, values.w));
}

// The barycentric coordinate at which each face lies, and what is left of the edges within those faces.
fn insets(inset: u32) -> Vec4 {
    return select(Vec4(), Vec4(INSET), lanes_of(inset));
}

fn shrinkage(inset: u32) -> Real {
    return 1 - INSET * Real(countOneBits(inset));
}

// From the coordinates within the inset faces to those of the whole solid. The first is the rest, so they sum to 1.
fn whole_coordinates(within: Vec4, inset: u32) -> Vec4 {
    let others = (shrinkage(inset) * within + insets(inset)).yzw;
    return Vec4(1 - others.x - others.y - others.z, others);
}

// A solid's corners, as seen from an origin in quanta.
fn corners_from(origin: vec3<i32>, solid: u32) -> Corners {
    let shift = from_quanta(integers(shapes[solid].origin) - origin);
    let stored = shapes[solid].corners;
    return Corners(vector(stored[0]) + shift, vector(stored[1]) + shift, vector(stored[2]) + shift, vector(stored[3]) + shift);
}

fn origin_of(solid: u32) -> vec3<i32> {
    return integers(shapes[solid].origin);
}

fn own_corners(solid: u32) -> Corners {
    let stored = shapes[solid].corners;
    return Corners(vector(stored[0]), vector(stored[1]), vector(stored[2]), vector(stored[3]));
}

// Which corner of the solid is corner `k` of the facet opposite corner `face`.
fn facet_corner(face: u32, k: u32) -> u32 {
    return (FACET_CORNERS >> (6 * face + 2 * k)) & 3;
}

fn facet_of(corners: Corners, face: u32) -> Facet {
    let a = corners * unit(facet_corner(face, 0u));
    let b = corners * unit(facet_corner(face, 1u));
    if DIMENSION == 1 {
        return Facet(Mat3(a, a, a), Vec3(select(Real(1), Real(-1), a.x < b.x), 0, 0), 1);
    }
    var c = b;
    var across = cross(b - a, Vec3(0, 0, 1));
    if DIMENSION == 3 {
        c = corners * unit(facet_corner(face, 2u));
        across = cross(b - a, c - a) / 2;
    }
    let area = length(across);
    return Facet(Mat3(a, b, c), across / max(area, 1 / HUGE), area);
}

fn planes_of(corners: Corners) -> Planes {
    let a = corners[1] - corners[0];
    let b = select(Vec3(0, 1, 0), corners[2] - corners[0], DIMENSION > 1);
    let c = select(Vec3(0, 0, 1), corners[3] - corners[0], DIMENSION > 2);
    let determinant = dot(a, cross(b, c));
    let is_sound = determinant > FLAT * sqrt(squared(a) * squared(b) * squared(c));
    let inverse = 1 / select(Real(1), determinant, is_sound);
    let x = cross(b, c) * inverse;
    let y = select(Vec3(), cross(c, a) * inverse, DIMENSION > 1);
    let z = select(Vec3(), cross(a, b) * inverse, DIMENSION > 2);
    let squares = Vec4(squared(x + y + z), squared(x), squared(y), squared(z));
    let heights = select(Vec4(), 1 / sqrt(max(squares, Vec4(1 / HUGE))), squares > Vec4());
    return Planes(corners[0], Corners(-(x + y + z), x, y, z), heights, is_sound);
}

fn coordinates_of(planes: Planes, point: Vec3) -> Vec4 {
    return Vec4(1, 0, 0, 0) + (point - planes.origin) * planes.gradients;
}

fn inward_normal(planes: Planes, face: u32) -> Vec3 {
    return planes.gradients * (unit(face) * planes.heights);
}

// The weights of a solid's nodes at a point of one of its facets, given by the facet's barycentric coordinates.
fn weights_on_facet(face: u32, point: Vec3, inset: u32) -> Vec4 {
    var within = point.x * unit(facet_corner(face, 0u));
    if DIMENSION > 1 {
        within += point.y * unit(facet_corner(face, 1u));
    }
    if DIMENSION > 2 {
        within += point.z * unit(facet_corner(face, 2u));
    }
    return shrinkage(inset) * within + insets(inset);
}

// Gives a finding the Jacobian entries of the first solid's velocity less the second's. An obstacle has none, and nor has the
// node opposite a facet that is not inset.
fn with_jacobian(blank: Finding, pair: vec2<u32>, own: Vec4, other: Vec4) -> Finding {
    var finding = blank;
    let own_nodes = four(solids[pair.x].nodes);
    let is_rigid = is_obstacle(solids[pair.y].side);
    let is_idle = (is_lane(finding.face) & (other == Vec4())) | (vec4(0u, 1u, 2u, 3u) > vec4(DIMENSION));
    let other_nodes = select(four(solids[pair.y].nodes), vec4(NONE), is_idle | vec4(is_rigid));
    finding.weights = array<Real, 8>(own.x, own.y, own.z, own.w, -other.x, -other.y, -other.z, -other.w);
    finding.nodes = array(own_nodes.x, own_nodes.y, own_nodes.z, own_nodes.w, other_nodes.x, other_nodes.y, other_nodes.z, other_nodes.w);
    finding.solids = array(pair.x, pair.y);
    return finding;
}
