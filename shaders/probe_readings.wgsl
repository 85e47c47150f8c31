// Keeps the state of the probed and the supported nodes for a row of the history, until the host reads the batch's rows.

struct ProbeReading {
    displacement: Displacement,
    velocity: array<Real, 3>,
    acceleration: array<Real, 3>,
    change: array<Real, 3>,
}

@group(0) @binding(1) var<storage, read> listed: array<u32>;
@group(0) @binding(2) var<storage, read> displacements: array<Displacement>;
@group(0) @binding(3) var<storage, read> nodes: array<Node>;
@group(0) @binding(4) var<storage, read> touches: array<Touch>;
@group(0) @binding(5) var<storage, read_write> status: Status;
@group(0) @binding(6) var<storage, read_write> probe_readings: array<ProbeReading>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let entry = invocation(id, groups);
    if entry < params.probed && atomicLoad(&status.halted) == 0 {
        let i = listed[entry];
        let place = atomicLoad(&status.rows) * params.probed + entry;
        probe_readings[place] = ProbeReading(displacements[i], nodes[i].velocity, nodes[i].acceleration, touches[i].change);
    }
}
