// In a model that is too large for one binding: sums the loads of one slab of elements at each of its nodes, and
// folds its energies. `assemble` and `measure` then read those sums as if they were elements' own.

// A run in `adjacency`, and the place of its sum.
@group(0) @binding(1) var<storage, read> runs: array<array<u32, 3>>;
@group(0) @binding(2) var<storage, read> adjacency: array<u32>;
@group(0) @binding(3) var<storage, read> loads: array<Vec4>;
@group(0) @binding(4) var<storage, read_write> energies: array<Energies>;
@group(0) @binding(5) var<storage, read_write> sums: array<Vec4>;
@group(0) @binding(6) var<storage, read_write> energy_sums: array<Energies>;
@group(0) @binding(7) var<storage, read_write> status: Status;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let index = invocation(id, groups);
    if index >= arrayLength(&runs) || atomicLoad(&status.halted) != 0 {
        return;
    }
    let run = runs[index];
    var load = Vec4();
    for (var entry = run[0]; entry < run[1]; entry++) {
        load += loads[adjacency[entry]];
    }
    sums[run[2]] = load;
    if params.with_energy != 0 {
        var folded = energy_sums[run[2]];
        folded.elastic = 0;
        for (var element = index; element < arrayLength(&energies); element += arrayLength(&runs)) {
            folded.elastic += energies[element].elastic;
            folded.plastic_loss += energies[element].plastic_loss;
            folded.viscous_loss += energies[element].viscous_loss;
            energies[element] = Energies();
        }
        energy_sums[run[2]] = folded;
    }
}
