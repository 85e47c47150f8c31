use fastrand::Rng;
use glam::DVec3;
use nalgebra::{DMatrix, DVector};

use super::{Constraint, Slot, TOLERANCE, Term, grouping, solve};
use crate::contact::Row;
use crate::testing::random_vector;

fn rate(terms: &[Term], velocity: &[DVec3]) -> f64 {
    Row::default().rate(terms, |node| velocity[node])
}

struct Problem {
    masses: Vec<f64>,
    free: Vec<DVec3>,
    rows: Vec<(Vec<Term>, f64)>,
}

impl Problem {
    /// Each row has three nodes that lie within `spread` of each other.
    fn random(nodes: u32, rows: usize, spread: u32, random: &mut Rng) -> Self {
        let mut firsts: Vec<u32> = (0..rows).map(|_| random.u32(0..nodes - spread)).collect();
        firsts.sort_unstable();
        let mut row = |first: u32| {
            let nodes = [first, first + random.u32(1..spread), first + spread];
            (nodes.map(|node| Term { node, direction: random_vector(random), share: 0.0 }).into(), -0.2 * random.f64())
        };
        Self {
            rows: firsts.into_iter().map(&mut row).collect(),
            masses: (0..nodes).map(|_| 0.1 + random.f64()).collect(),
            free: (0..nodes).map(|_| random_vector(random)).collect(),
        }
    }

    fn guess(&self, impulses: &[f64]) -> Vec<Row> {
        self.rows
            .iter()
            .zip(impulses)
            .map(|((terms, target), &impulse)| Row {
                target: *target,
                free_rate: rate(terms, &self.free),
                impulse,
                ..Row::default()
            })
            .collect()
    }

    fn constraints<'a>(&'a self, rows: &'a mut [Row], friction: f64) -> Vec<Constraint<'a>> {
        self.rows.iter().zip(rows).map(|((terms, _), row)| Constraint::new(terms, row, friction, 0)).collect()
    }

    fn solve_rows(&self, rows: &mut [Row], friction: f64) -> Vec<DVec3> {
        let slots: Vec<Slot> = self.masses.iter().map(|&mass| Slot::new(mass, glam::BVec3::FALSE)).collect();
        slots.iter().zip(&self.free).for_each(|(slot, &free)| slot.set(free));
        assert_eq!(solve(self.constraints(rows, friction), &slots, 0.0), 0);
        slots.iter().map(Slot::velocity).collect()
    }

    fn solve(&self, impulses: &mut [f64]) -> Vec<DVec3> {
        let mut rows = self.guess(impulses);
        let velocity = self.solve_rows(&mut rows, 0.0);
        impulses.iter_mut().zip(rows).for_each(|(impulse, row)| *impulse = row.impulse);
        velocity
    }

    /// Tries every set of active rows.
    fn exact(&self) -> Vec<DVec3> {
        let with_active = |set: u32| {
            let rows: Vec<_> =
                self.rows.iter().zip(0..).filter(|(_, bit)| set >> bit & 1 == 1).map(|row| row.0).collect();
            let moved = |start: Vec<DVec3>, impulses: &[f64]| {
                rows.iter().zip(impulses).fold(start, |mut velocity, ((terms, _), impulse)| {
                    terms.iter().for_each(|t| {
                        velocity[t.node as usize] += t.direction * impulse / self.masses[t.node as usize]
                    });
                    velocity
                })
            };
            let unit = |j: usize| (0..rows.len()).map(|k| f64::from(j == k)).collect::<Vec<_>>();
            let coupling = |i: usize, j: usize| rate(&rows[i].0, &moved(vec![DVec3::ZERO; self.free.len()], &unit(j)));
            let shortfalls = DVector::from_fn(rows.len(), |i, _| rows[i].1 - rate(&rows[i].0, &self.free));
            let impulses = DMatrix::from_fn(rows.len(), rows.len(), coupling).cholesky()?.solve(&shortfalls);
            let velocity = moved(self.free.clone(), impulses.as_slice());
            let feasible = self.rows.iter().all(|(terms, target)| rate(terms, &velocity) >= target - 1e-10);
            (feasible && impulses.iter().all(|&impulse| impulse >= 0.0)).then_some(velocity)
        };
        (0..1 << self.rows.len()).find_map(with_active).unwrap()
    }
}

#[test]
fn matches_the_exact_solution_of_small_problems() {
    let mut random = Rng::with_seed(1);
    for case in 0..200 {
        let mut problem = Problem::random(5, 7, 3, &mut random);
        if case % 2 == 1 {
            // Nearly the same row twice, as a tip in a face gives.
            problem.rows[1] = problem.rows[0].clone();
            problem.rows[1].0[0].direction += random_vector(&mut random) * 1e-2;
        }
        let mut guess: Vec<f64> = (0..7).map(|_| if case % 3 == 0 { random.f64() } else { 0.0 }).collect();
        for (found, exact) in problem.solve(&mut guess).iter().zip(problem.exact()) {
            assert!(found.distance(exact) < 1e-6, "case {case}: {found} against {exact}");
        }
    }
}

#[test]
fn a_large_problem_is_solved_with_the_same_bits_on_any_threads() {
    let problem = Problem::random(1500, 3000, 40, &mut Rng::with_seed(2));
    let on = |threads| {
        let mut impulses = vec![0.0; problem.rows.len()];
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        (pool.install(|| problem.solve(&mut impulses)), impulses)
    };
    let (velocity, impulses) = on(1);
    let violation = problem.rows.iter().map(|(terms, target)| target - rate(terms, &problem.free)).fold(0.0, f64::max);
    for ((terms, target), &impulse) in problem.rows.iter().zip(&impulses) {
        let slack = (rate(terms, &velocity) - target) / violation;
        assert!(impulse >= 0.0 && slack >= -TOLERANCE && (impulse == 0.0 || slack <= TOLERANCE));
    }
    assert_eq!(on(5), (velocity, impulses));
}

#[test]
fn local_problems_are_the_connected_sets_of_rows() {
    let problem = Problem::random(400, 120, 4, &mut Rng::with_seed(3));
    let mut rows = problem.guess(&[0.0; 120]);
    let problems = grouping::local_problems(problem.constraints(&mut rows, 0.0), 400);
    let share_a_node =
        |a: &Constraint, b: &Constraint| a.terms.iter().any(|s| b.terms.iter().any(|t| s.node == t.node));
    assert_eq!(problems.iter().map(Vec::len).sum::<usize>(), 120);
    for (index, rows) in problems.iter().enumerate() {
        assert!(!problems[..index].iter().flatten().any(|other| rows.iter().any(|row| share_a_node(row, other))));
        let mut reached = vec![0];
        while let Some(next) =
            (0..rows.len()).find(|k| !reached.contains(k) && reached.iter().any(|&r| share_a_node(&rows[r], &rows[*k])))
        {
            reached.push(next);
        }
        assert_eq!(reached.len(), rows.len());
    }
}

#[test]
fn friction_obeys_coulombs_law_in_every_row() {
    let mut random = Rng::with_seed(4);
    let (mut problem, mut seen) = (Problem::random(600, 300, 5, &mut random), [0; 2]);
    let mut rows = problem.guess(&[0.0; 300]);
    for ((terms, _), row) in problem.rows.iter_mut().zip(&mut rows) {
        row.normal = random_vector(&mut random).normalize();
        terms
            .iter_mut()
            .zip([1.0, -0.3, -0.7])
            .for_each(|(term, share)| (term.direction, term.share) = (share * row.normal, share));
    }
    let velocity = problem.solve_rows(&mut rows, 0.8);
    for ((terms, _), row) in problem.rows.iter().zip(&rows).filter(|(_, row)| row.impulse > 0.0) {
        let slip = row.slip(terms, |node| velocity[node]).reject_from_normalized(row.normal);
        let (limit, slides) = (0.8 * row.impulse, slip.length() > 0.02);
        assert!(row.friction.length() <= limit + 1e-3 && row.friction.dot(row.normal).abs() < 1e-12);
        assert!(!slides || row.friction.distance(-limit * slip.normalize()) < 0.03 * limit + 1e-3);
        seen[usize::from(slides)] += 1;
    }
    assert!(seen[0] > 10 && seen[1] > 10, "{seen:?} stick and slide");
}
