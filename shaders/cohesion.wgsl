// Each element adds the forces of its cracks to its own loads. The twin of src/fracture/cohesion.rs.
// Both sides of a crack work it out in the same way, each with its own state, so that neither writes what the
// other reads.

@group(0) @binding(1) var<storage, read_write> cracks: array<Crack>;
@group(0) @binding(7) var<storage, read_write> energies: array<Energies>;

fn damage(index: u32, max_opening: Real) -> Real {
    let start = cracks[index].start;
    return select(max(max_opening - start, 0) / (cracks[index].end - start), 1, max_opening >= cracks[index].end);
}

// Returns the energy that the whole crack stores.
fn resist(index: u32, side: u32) -> Real {
    var at = cracks[index].corners;
    let first = vector(cracks[index].edges[0]) + (apart(at[0][0], at[0][2]) + apart(at[1][0], at[1][2])) / 2;
    let second = vector(cracks[index].edges[1]) + (apart(at[0][1], at[0][3]) + apart(at[1][1], at[1][3])) / 2;
    let facing = across(first, second);
    let start = cracks[index].start;
    let offset = cracks[index].offset;
    let weight = cracks[index].shear_ratio * cracks[index].shear_ratio;
    var stored: Real = 0;
    var by_normal = Vec3();
    var spent = side == 0;
    for (var k = 0u; k < cracks[index].count; k++) {
        if links[at[0][k]] == links[at[1][k]] {
            spent = false;
            continue;
        }
        let opening = apart(at[0][k], at[1][k]);
        let gap = max(dot(opening, facing) + offset, 0);
        let slide = opening - dot(opening, facing) * facing;
        let squared = gap * gap + weight * dot(slide, slide);
        let max_opening = max(cracks[index].max_opening[side][k], sqrt(squared));
        cracks[index].max_opening[side][k] = max_opening;
        let left = (1 - damage(index, max_opening)) * cracks[index].peak;
        let top = max(max_opening, start);
        let force = left / top * (gap * facing + weight * slide);
        loads[at[side][k]] += Vec4(select(force, -force, side == 1), 0);
        by_normal += left / top * (gap - weight * dot(opening, facing)) * slide;
        stored += left / 2 * (squared / top - offset * offset / start);
        spent = spent && max_opening >= cracks[index].end;
    }
    let half = by_normal / max(2 * dot(cross(first, second), facing), 1e-36);
    let along_second = select(Vec3(), cross(half, first), cracks[index].count > 2);
    loads[at[side][0]] += Vec4(cross(second, half), 0);
    loads[at[side][1]] += Vec4(along_second, 0);
    loads[at[side][2]] -= Vec4(cross(second, half), 0);
    loads[at[side][3]] -= Vec4(along_second, 0);
    if spent {
        report(cracks[index].facet, Real(0));
    }
    return stored;
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let element = invocation(id, groups);
    if element >= arrayLength(&energies) || atomicLoad(&status.halted) != 0 {
        return;
    }
    var stored: Real = 0;
    var loss: Real = 0;
    for (var face = 0u; face < MAX_FACES; face++) {
        let link = links[params.corners + MAX_FACES * element + face];
        if link == NO_CRACK {
            continue;
        }
        let index = link / 2;
        if cracks[index].live != 0 {
            stored += resist(index, link % 2);
        }
        for (var k = 0u; k < cracks[index].count && params.with_energy != 0; k++) {
            loss += cracks[index].energy * damage(index, cracks[index].max_opening[link % 2][k]);
        }
    }
    if params.with_energy != 0 {
        energies[element].cohesive = stored / 2;
        energies[element].fracture_loss = loss / 2;
    }
}
