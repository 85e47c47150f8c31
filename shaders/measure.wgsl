// Sums the ledger. Each workgroup writes its share of the batch's next row, and the host adds those in f64.

struct Sums {
    kinetic: Real,
    internal: Real,
    discrete: Real,
    gravity_work: Real,
    contact_loss: Real,
    damping_loss: Real,
    contacts: Real,
    impulse: Real,
    momentum: array<Real, 3>,
    external_work: Real,
    // About the origin of `rest`.
    angular_momentum: array<Real, 3>,
    plastic_loss: Real,
    friction_loss: Real,
    fracture_loss: Real,
    ringing: Real,
    stored: Real,
}

@group(0) @binding(1) var<storage, read> displacements: array<Displacement>;
@group(0) @binding(2) var<storage, read> nodes: array<Node>;
@group(0) @binding(3) var<storage, read_write> touches: array<Touch>;
@group(0) @binding(4) var<storage, read> at_walls: array<AtWall>;
@group(0) @binding(5) var<storage, read> rest: array<array<Real, 3>>;
@group(0) @binding(6) var<storage, read_write> energies: array<Energies>;
@group(0) @binding(7) var<storage, read_write> shares: array<Sums>;
@group(0) @binding(8) var<storage, read_write> status: Status;

// The fields of `Sums`: the first sixteen, and the rest.
var<workgroup> partial: array<mat4x4<Real>, WORKGROUP>;
var<workgroup> partial_rest: array<Vec4, WORKGROUP>;

// The node's terms in the order of `Sums`.
fn terms(i: u32) -> mat4x4<Real> {
    let node = nodes[i];
    let touch = touches[i];
    let carried = vector(node.velocity);
    let acceleration = vector(node.acceleration);
    let since = params.report_acceleration * acceleration + params.report_change * vector(touch.change);
    let dirichlet = select(Vec3(), (imposed(node, carried) - carried) / 2, params.dt_prev > 0);
    let velocity = carried + free_part(node, since) + dirichlet;
    let momentum = node.mass * velocity;
    let moved = whole(displacements[i]);
    var discrete = node.mass * dot(carried, carried + params.dt_prev * acceleration);
    for (var place = i * params.walls; place < (i + 1) * params.walls; place++) {
        discrete += node.skin_stiffness * at_walls[place].before * at_walls[place].now;
    }
    return mat4x4<Real>(
        Vec4(dot(momentum, velocity) / 2, 0, discrete / 2, node.mass * dot(vector(params.gravity), moved)),
        Vec4(touch.contact_loss, touch.damping_loss, touch.contacts, touch.impulse),
        Vec4(momentum, touch.external_work),
        Vec4(cross(vector(rest[i]) + moved, momentum), 0),
    );
}

fn ringing(i: u32) -> Real {
    let node = nodes[i];
    let rebound = select(Real(1), Real(2), params.rule == PROJECTION);
    let kicked = free_part(node, params.dt_mid * vector(node.acceleration) + rebound * vector(touches[i].change));
    return dot(node.mass * kicked, kicked) / 8;
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(global_invocation_id) id: vec3<u32>,
    @builtin(local_invocation_index) local: u32,
    @builtin(num_workgroups) groups: vec3<u32>,
) {
    let first = invocation(id, groups);
    let stride = groups.x * groups.y * WORKGROUP;
    var sum = mat4x4<Real>();
    var rest_of_sum = Vec4();
    let is_due = atomicLoad(&status.halted) == 0;
    for (var i = first; i < params.nodes && is_due; i += stride) {
        sum += terms(i);
        rest_of_sum.x += touches[i].friction_loss;
        rest_of_sum.z += ringing(i);
        rest_of_sum.w += touches[i].stored;
        // The host keeps the running totals, in f64.
        touches[i].contact_loss = 0;
        touches[i].friction_loss = 0;
        touches[i].damping_loss = 0;
        touches[i].external_work = 0;
    }
    for (var element = first; element < arrayLength(&energies) && is_due; element += stride) {
        let of_element = energies[element];
        sum[0].y += of_element.elastic;
        sum[1].y += of_element.viscous_loss;
        sum[3].w += of_element.plastic_loss;
        sum[0].z += of_element.cohesive;
        rest_of_sum.y += of_element.fracture_loss;
        energies[element].plastic_loss = 0;
        energies[element].viscous_loss = 0;
    }
    partial[local] = sum;
    partial_rest[local] = rest_of_sum;
    for (var half = WORKGROUP / 2; half > 0; half /= 2) {
        workgroupBarrier();
        if local < half {
            partial[local] += partial[local + half];
            partial_rest[local] += partial_rest[local + half];
        }
    }
    if local == 0 && is_due {
        let all = partial[0];
        shares[(atomicLoad(&status.rows) * stride + first) / WORKGROUP] = Sums(
            all[0].x, all[0].y, all[0].z, all[0].w, all[1].x, all[1].y, all[1].z, all[1].w,
            entries(all[2].xyz), all[2].w, entries(all[3].xyz), all[3].w, partial_rest[0].x, partial_rest[0].y,
            partial_rest[0].z, partial_rest[0].w,
        );
    }
}
