//! Every tolerance of contact, with its reason. Lengths are fractions of an element's size unless stated.

// Broad phase

/// How far any point may move between two updates of the octree. Clusters are near from twice this distance.
pub const REACH: f64 = 0.25;
/// Solids within this distance are candidates. A list lasts until relative motion has used it up.
pub const MARGIN: f64 = 0.15;
/// Components that are all far apart may fly up to this far between two updates.
pub const MAX_FREE_FLIGHT: f64 = 64.0;
/// A component that could lose its star shape within this distance is searched for self-contact.
pub const MIN_STAR_ROOM: f64 = 0.0625;
/// Near contact, surfaces close by at most this in a step, so that nothing passes unseen.
pub const MAX_CLOSING: f64 = 0.05;
/// The same among fragments. Their speed is that between the extremes of two clusters, which few surfaces close at.
pub const MAX_CLOSING_OF_FRAGMENTS: f64 = 0.1;
/// Near contact, a run with skins has `1/step = 1/(fraction · stable step) + rebound speed/closing`. A coarse body that
/// is struck is far from linear, and would gain energy at the stable step.
pub const SKIN_STABLE_FRACTION: f64 = 0.95;
pub const SKIN_CLOSING: f64 = 0.1;

// Narrow phase

/// Faces that were inside a body at the start, or are flush, are moved in by this barycentric coordinate. Solids that
/// merely touch across such a face then have a gap, so a separating axis clears them.
pub const INSET: f64 = 0.0005;
/// In an uncracked component, a solid and a facet can meet if the cosine of their normals is under the first value; under
/// the second if they share a node, which is a hinge folded to 45 degrees. A spike's side is at a right angle to the
/// face that it pierces.
pub const FACING: [f64; 2] = [0.3, -0.7];
/// The same for candidates, which may turn before their list is renewed.
pub const NEARLY_FACING: [f64; 2] = [0.65, -0.3];
/// A facet whose corners have larger barycentric coordinates than this in a solid is clipped in f64.
pub const MAX_F32_COORDINATE: f64 = 32.0;
/// The implicit schemes get constraints for gaps up to this, so that those do not vanish as they are satisfied.
pub const IMPLICIT_GAP: f64 = 0.002;

// Flush faces

/// Two components are flush where their facets start within this distance, and opposite to this cosine.
pub const FLUSH_GAP: f64 = 0.05;
pub const FLUSH_COSINE: f64 = -0.999;
/// They stay so until any node has slid by this, or has moved off by [`PARTED`].
pub const FLUSH_SLIDE: f64 = 0.05;
/// A facet is covered if less than this fraction of it is not. Smaller weights are rounding too.
pub const UNCOVERED: f64 = 1e-6;

// Crack faces

/// The faces of a failed crack stop matching once two corners are this far apart.
pub const PARTED: f64 = 0.1;
/// A smaller gap between matching faces is closed. It is above the rounding of a GPU.
pub const CLOSED_GAP: f64 = 1e-7;
/// A gap between matching faces gets a constraint if it would close within so many steps, so that they land.
pub const LANDING_STEPS: f64 = 2.0;
/// A corner that has slid by less than this fraction of its face meets only its copy, which keeps problems apart.
pub const MIN_SLIDE: f64 = 1e-6;
/// Of two constraints between the same copies of a node whose normals have this cosine, one is enough.
pub const SAME_NORMAL: f64 = 0.98;

// Constraints

/// A patch counts for a node whose shape function has at least this mean on it.
pub const MIN_PATCH_WEIGHT: f64 = 0.02;
/// A node needs this mean over all its patches. With less, the nodes that are nearer to the overlap hold it.
pub const MIN_NODE_WEIGHT: f64 = 0.1;
/// Fragments need fewer, since they have constraints at their deepest points too.
pub const MIN_NODE_WEIGHT_OF_FRAGMENTS: f64 = 0.2;
/// A vertex, or among fragments any point, that has sunk by this gets a constraint of its own, since the others hold only a mean.
pub const DEEP: f64 = 0.01;
/// A vertex counts as in a solid down to this barycentric coordinate, since it may be in one that is not exposed.
pub const BESIDE_SOLID: f64 = -0.1;
/// A mean normal that is shorter than this may hold both sides of something thin.
pub const CANCELLING: f64 = 0.5;
/// The mean normals of two sides that agree to this cosine need no choice between them.
pub const PARALLEL: f64 = 1.0 - 1e-7;
/// The finer side's mean normal is taken if the overlap is thinner along it by this factor. Otherwise it is the coarser
/// side's, whose facets are flat over a longer way.
pub const THINNER: f64 = 0.8;
/// Two faces whose normals have less than this cosine meet in an edge.
pub const SHARP_EDGE: f64 = 0.9;
/// Faces beyond an edge are left out of a mean normal if they have under this fraction of its weight.
pub const MIN_BEYOND_EDGE: f64 = 0.1;
/// An overlap is a graze if, so many steps on, it will be thinner along one face than along its mean normal by this
/// factor. Two edges that meet symmetrically have 0.71 and two corners 0.58, and keep the mean.
pub const GRAZING: f64 = 0.5;
pub const GRAZING_STEPS: f64 = 20.0;
/// A depth is measured under a face only if that has this cosine with the constraint's normal.
pub const MIN_DEPTH_COSINE: f64 = 0.3;
/// A run warns if sides that supports hold are this deep in each other.
pub const MAX_PASSING: f64 = 0.05;

// Warm starts

/// A constraint goes on in one of its node whose normal has this cosine with its own.
pub const WARM_START_COSINE: f64 = 0.8;
/// A skin hands its energy on only to nodes that have this weight in it.
pub const MIN_HEIR_WEIGHT: f64 = 0.01;
/// A skin outlives its overlap while its sides have parted by less than the first, and slid by less than the second.
pub const LINGERING_GAP: f64 = 0.02;
pub const LINGERING_SLIDE: f64 = 0.3;
/// In a crack, the moment that comes of sliding cannot be taken out.
pub const LINGERING_SLIDE_IN_CRACK: f64 = 0.002;

// Skins between bodies

/// A skin stiffens as its overlap or its compression passes this.
pub const SKIN_THICKNESS: f64 = 0.005;
/// The deepest penetration, in thicknesses. An overlap that is deeper, or cannot be told, stiffens it no further.
pub const MAX_SUNK: f64 = 10.0;
/// A skin that lets go softens, down to this fraction of its stiffness.
pub const SOFTEST: f64 = 1e-4;
/// A skin is spent once it holds under this fraction of its node's kinetic energy against the other side.
pub const SPENT: f64 = 1e-4;
/// Skins between bodies are implicit, so they can be so many times stiffer than those at walls.
pub const BETWEEN_BODIES: f64 = 30.0;
/// The fraction of its carried rate that a skin between flush faces with friction does not give back. Its chatter
/// would otherwise never end, and a body at rest would creep in the steps without pressure.
pub const CHATTER_DAMPING: f64 = 0.002;
/// An overlap's skin spreads its load over so many nodes, by dimension. A nodal one is made as stiff.
pub const SPREAD: [f64; 3] = [1.0, 2.0, 3.4];

// Projection

/// The most times that one step looks for overlaps.
pub const PROJECTION_ROUNDS: usize = 4;
/// The mean depth of an overlap at an edge or a corner understates how far it must be pushed.
pub const PUSH_PER_DEPTH: f64 = 2.0;
/// A constraint that closes by less than this is not worth another round.
pub const SETTLED: f64 = 1e-5;

// Solver

/// Velocities that close by less than this in a step are rounding.
pub const NEGLIGIBLE_RESIDUAL: f64 = 1e-12;
/// Sweeps end early once impulses change velocities by under this fraction of their local problem's largest violation,
/// as a root mean square.
pub const CONVERGED: f64 = 5e-4;
/// A constraint gets another round if it errs by more than this fraction of that violation, or by this length in a step.
pub const RELATIVE_RESIDUAL: f64 = 1e-2;
pub const ABSOLUTE_RESIDUAL: f64 = 2e-4;
/// The sweeps of each round. The first has all constraints; the second only those that err, and their neighbours.
pub const SWEEPS: [usize; 2] = [12, 40];
/// A device sweeps all constraints of a local problem up to so many times, since a choice among them would cost it as
/// much as the sweeps. That meets them as well as [`SWEEPS`] does.
pub const DEVICE_SWEEPS: usize = 22;
/// The same for a projection. Its rounds add constraints that nearly repeat each other, which shortens all their steps.
pub const DEVICE_SWEEPS_OF_PROJECTION: usize = 48;
/// Two constraints are neighbours if both have this weight at one node.
pub const NEIGHBOUR_WEIGHT: f32 = 0.1;
/// A run warns if a constraint still closed by this in one step.
pub const LARGE_RESIDUAL: f64 = 0.01;
