// What the criterion and the cohesive forces share. Each declares its facets or cracks at binding 1.

struct Break {
    preload: Real,
    facet: u32,
    unused: u32,
}

// The node at each corner of each element. Then, for each face of each element, twice its crack plus its side of
// that, or NO_CRACK.
@group(0) @binding(2) var<storage, read> links: array<u32>;
@group(0) @binding(3) var<storage, read> displacements: array<Displacement>;
@group(0) @binding(4) var<storage, read_write> loads: array<Vec4>;
@group(0) @binding(5) var<storage, read_write> status: Status;
@group(0) @binding(6) var<storage, read_write> breaks: array<Break>;

fn report(facet: u32, preload: Real) {
    let place = atomicAdd(&status.breaks, 1u);
    if place < arrayLength(&breaks) {
        breaks[place] = Break(preload, facet, 0u);
    }
}

// How far one corner has moved from another.
fn apart(origin: u32, corner: u32) -> Vec3 {
    return between(displacements[links[origin]], displacements[links[corner]]);
}

// The edges are normalised first, so that no square leaves the range of f32.
fn across(first: Vec3, second: Vec3) -> Vec3 {
    let product = cross(normalize(first), normalize(second));
    return product / max(length(product), 1e-30);
}
