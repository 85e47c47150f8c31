// Packs what the host's contact search needs of the listed nodes, as far as that has changed since it was last sent.
// With a lookahead, this is the predictor of Kane et al., eq. 3.18.

struct Prediction {
    displacement: Displacement,
    velocity: array<Real, 3>,
    carried: array<Real, 3>,
}

// The nodes whose predictions changed, in no order. Each has its node in the spare entry of `high`.
struct Changed {
    count: atomic<u32>,
    // Padding that makes this struct, with `count`, as long as a prediction.
    unused: array<u32, PREDICTION_WORDS - 1>,
    predictions: array<Prediction>,
}

@group(0) @binding(1) var<storage, read> listed: array<u32>;
@group(0) @binding(2) var<storage, read> displacements: array<Displacement>;
@group(0) @binding(3) var<storage, read> nodes: array<Node>;
@group(0) @binding(4) var<storage, read> at_walls: array<AtWall>;
@group(0) @binding(5) var<storage, read_write> sent: array<Prediction>;
@group(0) @binding(6) var<storage, read_write> changed: Changed;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let entry = invocation(id, groups);
    if entry >= params.entries {
        return;
    }
    let i = listed[entry];
    let node = nodes[i];
    let velocity = predicted_velocity(i);
    var displacement = displacements[i];
    displacement.low = entries(vector(displacement.low) + params.lookahead * velocity);
    displacement.high[3] = bitcast<i32>(i);
    let last = sent[i];
    let same = (high_part(displacement) == high_part(last.displacement))
        & (vector(displacement.low) == vector(last.displacement.low))
        & (velocity == vector(last.velocity))
        & (vector(node.velocity) == vector(last.carried));
    if !all(same) {
        let prediction = Prediction(displacement, entries(velocity), node.velocity);
        sent[i] = prediction;
        changed.predictions[atomicAdd(&changed.count, 1u)] = prediction;
    }
}
