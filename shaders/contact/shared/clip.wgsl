// Clips a facet by a solid, and integrates over what is left: the twin of src/contact/narrow_phase/clip.rs.
// A point of the facet is given by its first two barycentric coordinates.

alias Vec2 = vec2<Real>;

// The integrals of 1, d and d d^T over a patch of a facet of unit area, where d is the way from one of its corners.
// About that corner they stay accurate in f32, even if the facet is far larger than the solid.
struct Moments {
    corner: Vec2,
    area: Real,
    first: Vec2,
    // uu, vv and uv
    second: Vec3,
}

// Four cuts leave at most seven corners. All loops over them unroll, so they stay in registers.
var<private> polygon: array<Vec2, 7>;

// Cuts a polygon of `count` corners to one more, some of which may coincide. The corners that are cut off all move to
// where the outline comes back in, and the point where it leaves is inserted before them.
fn cut(count: u32, function: Vec3) {
    let slope = function.xy - function.z;
    var leaving = Vec2();
    var entering = Vec2();
    var last_inside = NONE;
    var start = polygon[count - 1];
    var start_value = dot(slope, start) + function.z;
    var is_inside = 0u;
    for (var k = 0u; k < count; k++) {
        let value = dot(slope, polygon[k]) + function.z;
        let crosses = (start_value > 0) != (value > 0);
        let crossing = start + (polygon[k] - start) * (start_value / select(Real(1), start_value - value, crosses));
        entering = select(entering, crossing, crosses && value > 0);
        leaving = select(leaving, crossing, crosses && value <= 0);
        last_inside = select(last_inside, (k + count - 1) % count, crosses && value <= 0);
        is_inside |= u32(value > 0) << k;
        start = polygon[k];
        start_value = value;
    }
    var previous = entering;
    for (var k = 0u; k <= count; k++) {
        let vertex = select(select(entering, polygon[k], ((is_inside >> k) & 1) != 0), previous, k == count);
        polygon[k] = select(select(vertex, leaving, k > last_inside), previous, k > last_inside && k > last_inside + 1);
        previous = vertex;
    }
}

// Each column has four linear functions at a corner of the facet, which is kept where all are positive.
fn clip_triangle(values: mat3x4<Real>) -> Moments {
    let functions = transpose(values);
    polygon[0] = Vec2(1, 0);
    polygon[1] = Vec2(0, 1);
    polygon[2] = Vec2();
    cut(3u, functions[0]);
    cut(4u, functions[1]);
    cut(5u, functions[2]);
    cut(6u, functions[3]);
    var moments = Moments(polygon[0], 0, Vec2(), Vec3());
    for (var k = 1u; k < 6; k++) {
        let a = polygon[k] - polygon[0];
        let b = polygon[k + 1] - polygon[0];
        // Corners that coincide must add nothing, even where the products are fused.
        let size = select(abs(a.x * b.y - a.y * b.x), Real(0), all(a == b));
        let sum = a + b;
        moments.area += size;
        moments.first += size / 3 * sum;
        moments.second += size / 12 * (a.xyx * a.xyy + b.xyx * b.xyy + sum.xyx * sum.xyy);
    }
    return moments;
}

// A point is a segment along which nothing varies.
fn clip_segment(start: Vec4, end: Vec4) -> Moments {
    let is_start_out = start < Vec4();
    let is_end_out = end < Vec4();
    let crossings = start / select(Vec4(1), start - end, is_start_out != is_end_out);
    let first = most(select(Vec4(), crossings, is_start_out));
    let last = least(select(Vec4(1), crossings, is_end_out));
    let size = select(max(last - first, 0), Real(0), any(is_start_out & is_end_out));
    let way = select(Vec2(), Vec2(-size, size), DIMENSION == 2);
    return Moments(Vec2(1 - first, first), size, size / 2 * way, size / 3 * way.xyx * way.xyy);
}

fn clip(values: mat3x4<Real>) -> Moments {
    if DIMENSION == 3 {
        return clip_triangle(values);
    }
    return clip_segment(values[0], values[1]);
}
