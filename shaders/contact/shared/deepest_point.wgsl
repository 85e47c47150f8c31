// The point at which two tetrahedra of fragments have sunk deepest into each other: the twin of
// src/contact/narrow_phase/deepest_point.rs.

// One way to part two solids: move the first along `normal` by `depth`, which clears `point`.
struct Parting {
    normal: Vec3,
    depth: Real,
    point: Vec3,
}

// `sense` is 1 if the solid with the facets is the first, and else -1.
fn through_facet(corners: Corners, exposed: u32, other: Corners, sense: Real, earlier: Parting) -> Parting {
    let planes = planes_of(corners);
    var best = earlier;
    for (var faces = exposed; faces != 0; faces &= faces - 1) {
        let face = firstTrailingBit(faces);
        let inward = inward_normal(planes, face);
        let depths = inward * other - dot(inward, corners * unit((face + 1) % 4));
        if most(depths) < best.depth {
            let deepest = firstTrailingBit(bits_of(depths == Vec4(most(depths))));
            best = Parting(sense * inward, most(depths), other * unit(deepest));
        }
    }
    return best;
}

// The two corners of one of the six edges, and the two others.
fn edge_corners(edge: u32) -> vec4<u32> {
    return (vec4(0x211000u, 0x332321u, 0x000112u, 0x123233u) >> vec4(4 * edge)) & vec4(3u);
}

// A bit for each edge that belongs to a facet.
fn exposed_edges(exposed: u32) -> u32 {
    let edges = select(vec4(0u), vec4(0x38u, 0x26u, 0x15u, 0x0bu), lanes_of(exposed));
    return edges.x | edges.y | edges.z | edges.w;
}

// The start of an edge, the edge from there, and the arms to the other two corners.
fn edge_of(corners: Corners, edge: u32) -> Corners {
    let at = edge_corners(edge);
    let start = corners * unit(at.x);
    return Corners(start, corners * unit(at.y) - start, corners * unit(at.z) - start, corners * unit(at.w) - start);
}

fn across_edges(own: Corners, other: Corners, exposed: vec2<u32>, earlier: Parting) -> Parting {
    var best = earlier;
    for (var own_edges = exposed_edges(exposed.x); own_edges != 0; own_edges &= own_edges - 1) {
        let first = edge_of(own, firstTrailingBit(own_edges));
        for (var other_edges = exposed_edges(exposed.y); other_edges != 0; other_edges &= other_edges - 1) {
            let second = edge_of(other, firstTrailingBit(other_edges));
            let across = cross(first[1], second[1]);
            let side = dot(across, first[2]);
            // Each solid must lie wholly on its own side of its edge.
            if side * dot(across, first[3]) > 0 && side * dot(across, second[2]) < 0 && side * dot(across, second[3]) < 0 {
                let normal = across * (select(Real(1), Real(-1), side < 0) / length(across));
                let depth = dot(normal, second[0] - first[0]);
                if depth < best.depth {
                    let beside = cross(normal, second[1]);
                    let on_edge = first[0] + first[1] * (dot(beside, second[0] - first[0]) / dot(beside, first[1]));
                    best = Parting(normal, depth, on_edge + depth / 2 * normal);
                }
            }
        }
    }
    return best;
}

// Adds a finding if the shortest way to part two solids through their surfaces is long.
fn find_deepest_point(pair: vec2<u32>, size: Real) {
    let own = own_corners(pair.x);
    let other = corners_from(origin_of(pair.x), pair.y);
    let exposed = vec2(shapes[pair.x].exposed, shapes[pair.y].exposed);
    if !planes_of(other).is_sound {
        return;
    }
    var best = through_facet(own, exposed.x, other, Real(1), Parting(Vec3(), HUGE, Vec3()));
    best = through_facet(other, exposed.y, own, Real(-1), best);
    if best.depth > DEEP * size {
        best = across_edges(own, other, exposed, best);
    }
    let in_own = whole_coordinates(coordinates_of(planes_of(own), best.point), shapes[pair.x].inset);
    let in_other = whole_coordinates(coordinates_of(planes_of(other), best.point), shapes[pair.y].inset);
    if best.depth > DEEP * size && all(min(in_own, in_other) > Vec4(BESIDE_SOLID)) {
        var finding = with_jacobian(Finding(), pair, in_own, in_other);
        finding.normal = entries(best.normal);
        finding.depth = best.depth;
        finding.measure = size;
        finding.partner = solids[pair.y].nodes[0];
        let nearest = firstLeadingBit(bits_of(in_own == Vec4(most(in_own))));
        add_finding(solids[pair.x].nodes[nearest], OF_POINTS, vec2(DEEPEST_POINTS | pair.x, pair.y), finding);
    }
}
