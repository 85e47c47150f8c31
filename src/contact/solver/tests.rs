use fastrand::Rng;
use glam::DVec3;
use nalgebra::{DMatrix, DVector};

use super::*;
use crate::contact::{Constraint, JacobianEntry};
use crate::testing::random_vector;

/// Velocities of 1 are then slow enough for the relative tolerance to be the stricter one.
const UNITS: Units = Units { mass: 1.0, length: 1000.0, time: 1.0 };

struct Case {
    masses: Vec<f64>,
    free: Vec<DVec3>,
    constraints: Constraints,
}

impl Case {
    /// Each constraint has three nodes that lie within `spread` of each other.
    fn random(nodes: u32, count: usize, spread: u32, friction_coefficient: f64, random: &mut Rng) -> Self {
        let mut firsts: Vec<u32> = (0..count).map(|_| random.u32(0..nodes - spread)).collect();
        firsts.sort_unstable();
        let mut constraints = Constraints::default();
        for node in firsts {
            let (normal, target, split) = (random_vector(random).normalize(), -0.2 * random.f64(), random.f64());
            let weights = [(node, 1.0), (node + random.u32(1..spread), -split), (node + spread, split - 1.0)];
            let constraint =
                Constraint { node, normal, target, friction_coefficient, size: 1.0, ..Constraint::default() };
            constraints.push(constraint, weights.map(|(node, weight)| JacobianEntry { node, weight }));
        }
        let masses = (0..nodes).map(|_| 0.3 + random.f64()).collect();
        Self { constraints, masses, free: (0..nodes).map(|_| random_vector(random)).collect() }
    }

    fn solver(&self) -> Solver {
        let mut solver = Solver::default();
        self.masses.iter().enumerate().for_each(|(node, mass)| solver.weigh(node, DVec3::splat(mass.recip())));
        solver
    }

    /// From the impulses that it has, as the next step of a run would.
    fn solve(&mut self) -> Accuracy {
        self.solver().solve(std::slice::from_mut(&mut self.constraints), &self.free, UNITS, None)
    }

    fn moved(&self, mut velocities: Vec<DVec3>, impulses: impl Iterator<Item = DVec3>) -> Vec<DVec3> {
        for ((_, jacobian), impulse) in self.constraints.iter().zip(impulses) {
            for entry in jacobian {
                velocities[entry.node as usize] += entry.weight * impulse / self.masses[entry.node as usize];
            }
        }
        velocities
    }

    fn velocities(&self) -> Vec<DVec3> {
        self.moved(
            self.free.clone(),
            self.constraints.list.iter().map(|constraint| constraint.impulse * constraint.normal + constraint.friction),
        )
    }

    /// By how much each constraint closes beyond its target.
    fn closing(&self, velocities: &[DVec3]) -> Vec<f64> {
        self.constraints
            .iter()
            .map(|(constraint, jacobian)| constraint.target - constraint.rate(jacobian, velocities))
            .collect()
    }

    /// The oracle without friction: tries every set of active constraints.
    fn exact(&self) -> Vec<DVec3> {
        let (list, violations) = (&self.constraints.list, self.closing(&self.free));
        let under = |impulses: &[f64]| {
            self.moved(self.free.clone(), list.iter().zip(impulses).map(|(constraint, r)| r * constraint.normal))
        };
        let unit = |j: usize| (0..list.len()).map(|k| f64::from(j == k)).collect::<Vec<_>>();
        let coupling =
            DMatrix::from_fn(list.len(), list.len(), |i, j| violations[i] - self.closing(&under(&unit(j)))[i]);
        let with_active = |set: u32| {
            let active: Vec<usize> = (0..list.len()).filter(|bit| set >> bit & 1 == 1).collect();
            let matrix = coupling.select_rows(&active).select_columns(&active);
            let solved = matrix.cholesky()?.solve(&DVector::from_fn(active.len(), |i, _| violations[active[i]]));
            let mut impulses = vec![0.0; list.len()];
            active.iter().zip(&solved).for_each(|(&place, &impulse)| impulses[place] = impulse);
            let velocities = under(&impulses);
            let is_feasible = self.closing(&velocities).iter().all(|&closing| closing < 1e-10);
            (is_feasible && impulses.iter().all(|&impulse| impulse >= 0.0)).then_some(velocities)
        };
        (0..1 << list.len()).find_map(with_active).unwrap()
    }
}

fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, f64::max)
}

#[test]
fn one_solve_is_near_the_exact_solution_and_warm_starts_reach_it() {
    let mut random = Rng::with_seed(1);
    for index in 0..200 {
        let mut case = Case::random(6, 7, 3, 0.0, &mut random);
        if index % 2 == 1 {
            // The same constraint twice, as a tip in a face nearly gives.
            case.constraints.list[1] = case.constraints.list[0].clone();
        }
        case.constraints
            .list
            .iter_mut()
            .for_each(|constraint| constraint.impulse = if index % 3 == 0 { random.f64() } else { 0.0 });
        let (exact, violation) = (case.exact(), largest(case.closing(&case.free)));
        let error =
            |case: &Case| largest(case.velocities().iter().zip(&exact).map(|(found, exact)| found.distance(*exact)));

        let accuracy = case.solve();
        let closing = largest(case.closing(&case.velocities()));
        assert!((accuracy.residual - closing).abs() < 1e-6, "case {index}: the residual is {closing}");
        assert!(accuracy.unconverged > 0 || closing <= RELATIVE_RESIDUAL * violation + 1e-6, "case {index}");
        assert!(error(&case) <= 0.1 * violation + 1e-6, "case {index}: off by {} of {violation}", error(&case));
        (0..1000).for_each(|_| _ = case.solve());
        assert!(error(&case) < 1e-5, "case {index}: off by {}", error(&case));
    }
}

#[test]
fn a_large_problem_is_solved_with_the_same_bits_on_any_threads() {
    let on = |threads| {
        let mut case = Case::random(3000, 5000, 40, 0.0, &mut Rng::with_seed(2));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| (0..5).for_each(|_| _ = case.solve()));
        let violation = largest(case.closing(&case.free));
        for (closing, constraint) in case.closing(&case.velocities()).into_iter().zip(&case.constraints.list) {
            let error = if constraint.impulse > RELATIVE_RESIDUAL * violation { closing.abs() } else { closing };
            assert!(constraint.impulse >= 0.0 && error <= RELATIVE_RESIDUAL * violation);
        }
        case.velocities()
    };
    assert_eq!(on(5), on(1));
}

#[test]
fn local_problems_are_the_connected_sets_of_constraints() {
    let case = Case::random(400, 120, 4, 0.0, &mut Rng::with_seed(3));
    let (mut solver, jacobian) = (case.solver(), case.constraints.iter().map(|entry| entry.1).collect::<Vec<_>>());
    let share_a_node = |a: usize, b: usize| jacobian[a].iter().any(|s| jacobian[b].iter().any(|t| s.node == t.node));
    // The second time finds what the first has left behind.
    for _ in 0..2 {
        solver.begin(std::slice::from_ref(&case.constraints), &case.free, UNITS);
        solver.find_problems(None);
        for (block, &root) in solver.local_problems.roots.iter().enumerate() {
            let mut reached = vec![block];
            while let Some(next) =
                (0..120).find(|k| !reached.contains(k) && reached.iter().any(|&r| share_a_node(r, *k)))
            {
                reached.push(next);
            }
            assert_eq!(reached.into_iter().min(), Some(root as usize));
        }
    }
}

#[test]
fn friction_obeys_coulombs_law_in_every_constraint() {
    let (mut case, mut seen) = (Case::random(600, 300, 5, 0.8, &mut Rng::with_seed(4)), [0; 2]);
    (0..100).for_each(|_| _ = case.solve());
    let velocities = case.velocities();
    for (own, jacobian) in case.constraints.iter().filter(|(constraint, _)| constraint.impulse > 0.0) {
        let slip = own.relative_velocity(jacobian, &velocities).reject_from_normalized(own.normal);
        let (limit, slides) = (0.8 * own.impulse, slip.length() > 0.02);
        assert!(own.friction.length() <= limit + 1e-6 && own.friction.dot(own.normal).abs() < 1e-12);
        assert!(!slides || own.friction.distance(-limit * slip.normalize()) < 0.03 * limit + 1e-3);
        seen[usize::from(slides)] += 1;
    }
    assert!(seen[0] > 10 && seen[1] > 10, "{seen:?} stick and slide");
}
