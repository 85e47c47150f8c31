//! Chooses the links of a step, from where the nodes are on their way.
//!
//! A link's directions are fixed while Newton's method runs, but for the turn that conserves angular momentum. So the
//! search and the solution take turns, until the search finds nothing that sinks in.

use std::collections::BTreeMap;

use glam::DVec3;

use super::armero_petocz::Restoring;
use super::link::{Key, Link, LinkEntry};
use super::method::{Correction, Enforcement, Method};
use crate::backend::Step;
use crate::contact::{self, Finder, ends, is_immovable};
use crate::element::Section;
use crate::geometry::Aabb;
use crate::model::Model;

/// Between two looks, surfaces close by at most this fraction of an element.
const STRIDE: f64 = 0.2;
const MAX_LOOKS: f64 = 1000.0;
/// A link that would sink by less than this fraction of an element is not worth another solution.
const SETTLED: f64 = 1e-3;
/// Multipliers push out old overlap by at most this fraction of the slide in a step. More would turn it into energy, and
/// with none, curved surfaces would sink as they slide.
const RECOVERY: f64 = 0.05;
/// The most penetration to take back in a step, in elements. A push makes a slide, so the two could feed each other.
const MAX_RECOVERY: f64 = 1e-3;
/// A spring outlives the meeting of its surfaces by at most so many steps.
const LINGERING: u8 = 12;

pub struct Linker<'a> {
    pub model: &'a Model,
    pub method: &'a Method,
    pub step: Step,
    pub displacement: &'a [DVec3],
    pub finder: Option<&'a mut Finder>,
    /// The links that pushed in the last step.
    pub carried: BTreeMap<Key, Link>,
}

impl Linker<'_> {
    /// Completes a link from its real gap at the start of the step.
    fn started(&self, link: Link, moves: &[DVec3]) -> Link {
        let (real, carried) = (link.start, self.carried.get(&link.key));
        let start = match self.method.enforcement {
            Enforcement::Restoring(_) => Restoring::start_gap(real, carried.map(|old| old.end)),
            Enforcement::Penalty(_) => real,
            // Nothing there would take that energy out again.
            Enforcement::Multipliers if self.method.correction == Correction::Impulsive => real.max(0.0),
            Enforcement::Multipliers => {
                let relative: DVec3 = link.terms.iter().map(|term| term.weight * moves[term.node as usize]).sum();
                let slide = (relative - self.step.dt * link.rigid.unwrap_or_default())
                    .reject_from_normalized(link.normal.normalize_or_zero());
                real.max(-(RECOVERY * slide.length()).min(MAX_RECOVERY * link.size))
            }
        };
        let (pressure, held_momentum) = carried.map_or((0.0, 0.0), |old| (old.pressure, old.held_momentum));
        Link { start, end: start + link.opening(moves, self.step.dt), pressure, held_momentum, ..link }
    }

    fn at_walls(&self, moves: &[DVec3]) -> Vec<Link> {
        let (model, size, mut links) = (self.model, self.model.min_element_size(), Vec::new());
        let driving = model.driving(self.step.time, self.step.dt);
        for (index, wall) in model.walls.iter().enumerate() {
            let (normal, velocity) = (wall.normal, driving.wall_velocities[index]);
            for node in (0..model.nodes.len()).filter(|&node| model.nodes.on_surface(node)) {
                let start =
                    wall.gap(model.nodes.rest[node]) + self.displacement[node].dot(normal) - driving.wall_shifts[index];
                let (key, end) = (
                    [u32::MAX, index as u32, node as u32, 0],
                    start + (moves[node] - self.step.dt * velocity).dot(normal),
                );
                let terms = [contact::JacobianEntry { node: node as u32, weight: 1.0 }];
                if (start.min(end) < STRIDE * size || self.carried.contains_key(&key))
                    && !is_immovable(model, normal, &terms)
                {
                    links.push(self.started(
                        Link {
                            key,
                            terms: LinkEntry::along(normal, &terms),
                            normal,
                            rigid: Some(velocity),
                            size,
                            start,
                            ..Link::default()
                        },
                        moves,
                    ));
                }
            }
        }
        links
    }

    fn between_bars(&self, moves: &[DVec3]) -> Vec<Link> {
        let (model, size) = (self.model, self.model.min_element_size());
        let at = |node: usize| model.nodes.rest[node].x + self.displacement[node].x;
        let link = |[low, high]: [usize; 2]| {
            let terms =
                [(high, 1.0), (low, -1.0)].map(|(node, weight)| contact::JacobianEntry { node: node as u32, weight });
            let (key, normal) = ([u32::MAX, u32::MAX, high as u32, 0], DVec3::X);
            let link = Link {
                key,
                terms: LinkEntry::along(normal, &terms),
                normal,
                size,
                start: at(high) - at(low),
                ..Link::default()
            };
            (!is_immovable(model, normal, &terms)).then(|| self.started(link, moves))
        };
        ends::facing(model).into_iter().filter_map(link).collect()
    }

    /// The constraints at a fraction of the step, with their gaps carried back to its start.
    fn between_surfaces(&mut self, moves: &[DVec3], weight: f64) -> Vec<Link> {
        let Some(finder) = &mut self.finder else { return Vec::new() };
        let (step, mut links) = (self.step, Vec::new());
        let displacement = |node: usize| self.displacement[node] + weight * moves[node];
        let found = finder.constraints(self.model, step, step.time + weight * step.dt, displacement);
        for of_sides in found.chunk_by(|a, b| a.0[..2] == b.0[..2]) {
            // A constraint that cannot tell its depth takes the mean of the others, or else may not close at all.
            let depths: Vec<f64> = of_sides.iter().map(|side| side.1.depth).filter(|depth| depth.is_finite()).collect();
            let usual = depths.iter().sum::<f64>() / depths.len() as f64;
            let places = of_sides.chunk_by(|a, b| a.0 == b.0).flat_map(|of_node| (0..).zip(of_node));
            for (place, &([first, second, node], constraint, terms)) in places {
                let contact::Constraint { normal, rigid, size, depth, .. } = *constraint;
                let (key, terms) = ([first, second, node, place], LinkEntry::along(normal, terms));
                let turns = rigid.is_none() && self.model.section != Section::Axisymmetric;
                let link = Link { key, terms, turns, normal, rigid, size, ..Link::default() };
                let start = -if depth.is_finite() { depth } else { usual } - weight * link.opening(moves, step.dt);
                links.push(Link { start: if start.is_finite() { start } else { 0.0 }, ..link });
            }
        }
        links.into_iter().map(|link| self.started(link, moves)).collect()
    }

    /// How far a link would end beyond what has been solved for, in elements.
    fn sinking(link: &Link, solved: &BTreeMap<Key, Link>) -> f64 {
        (solved.get(&link.key).map_or(0.0, |link| link.end.min(0.0)) - link.end) / link.size
    }

    /// Follows the moves to their end, or to where surfaces first sink in, so that none passes through another unseen.
    fn along_the_way(&mut self, moves: &[DVec3], solved: &BTreeMap<Key, Link>) -> Result<Vec<Link>, String> {
        let Step { time, dt: length, .. } = self.step;
        let of_obstacles =
            self.model.obstacles.iter().map(|obstacle| obstacle.path.mean_velocity(time, length) * length);
        let travel = Aabb::around(moves.iter().copied().chain(of_obstacles)).diagonal() / self.model.min_element_size();
        let looks = if self.finder.is_some() { (travel / STRIDE).ceil().max(1.0) } else { 1.0 };
        if looks > MAX_LOOKS {
            return Err(format!("surfaces move past each other by {travel:.0} elements"));
        }
        let mut links = Vec::new();
        for weight in (1..=looks as u32).map(|look| f64::from(look) / looks) {
            links = self.between_surfaces(moves, weight);
            let sunk = |link: &Link| Self::sinking(link, solved) + (1.0 - weight) * (link.end - link.start) / link.size;
            if links.iter().any(|link| sunk(link) > STRIDE / 4.0) {
                break;
            }
        }
        Ok(links)
    }

    /// Brings the links up to date for these moves, and returns whether that calls for another solution. After round 0, they
    /// are left as they are if it does not. After round 1, only those that sink are renewed, or they could swap for ever.
    pub fn renew(&mut self, moves: &[DVec3], links: &mut BTreeMap<Key, Link>, round: usize) -> Result<bool, String> {
        let mut found = Vec::new();
        // A dynamic gap follows the real one to second order if its directions are those of the middle of the step.
        if matches!(self.method.enforcement, Enforcement::Restoring(_)) && !self.carried.values().all(Link::is_exact) {
            found = self.between_surfaces(moves, 0.5);
            if round == 0 {
                self.hand_on(&found, moves, links);
            }
            found.retain(|link| self.carried.contains_key(&link.key));
            found.iter_mut().for_each(|link| {
                self.carried.get(&link.key).filter(|old| old.end < 0.0).into_iter().for_each(|old| link.start = old.end)
            });
        }
        let found: BTreeMap<Key, Link> =
            [self.at_walls(moves), self.between_bars(moves), self.along_the_way(moves, links)?, found]
                .into_iter()
                .flatten()
                .map(|link| (link.key, link))
                .collect();
        let sinks = |link: &Link| Self::sinking(link, links) > if link.is_exact() { 1e-9 } else { SETTLED };
        let is_needed = round == 0 || found.values().any(sinks);
        let renewed: Vec<(Key, Link)> =
            found.into_iter().filter(|(_, link)| is_needed && (round < 2 || sinks(link))).collect();
        for (key, link) in renewed {
            let pressure = links.get(&key).map_or(link.pressure, |solved| solved.pressure);
            links.insert(key, Link { pressure, ..link });
        }
        Ok(is_needed)
    }

    /// A spring whose node has slid out of contact hands its energy to a neighbour that has one. If there is none, it lingers,
    /// and gives it back.
    fn hand_on(&mut self, found: &[Link], moves: &[DVec3], links: &mut BTreeMap<Key, Link>) {
        let is_found = |key: &Key| found.binary_search_by_key(key, |link| link.key).is_ok();
        let orphans: Vec<Link> = self
            .carried
            .values()
            .filter(|old| !old.is_exact() && old.end < 0.0 && !is_found(&old.key))
            .cloned()
            .collect();
        for orphan in orphans {
            let weight = |link: &Link| {
                link.terms.iter().find(|term| term.node == orphan.key[2]).map_or(0.0, |term| term.weight.abs())
            };
            let is_pressed = |link: &&Link| {
                link.key[..2] == orphan.key[..2]
                    && weight(link) > 0.0
                    && self.carried.get(&link.key).is_some_and(|old| old.end < 0.0)
            };
            let heir = found.iter().filter(is_pressed).max_by(|a, b| weight(a).total_cmp(&weight(b)));
            if let Some(heir) = heir.and_then(|heir| self.carried.get_mut(&heir.key)) {
                heir.end = -heir.end.hypot(orphan.end);
                self.carried.remove(&orphan.key);
            } else if orphan.lingered < LINGERING {
                let end = orphan.end + orphan.opening(moves, self.step.dt);
                links.insert(orphan.key, Link { start: orphan.end, end, lingered: orphan.lingered + 1, ..orphan });
            }
        }
    }
}
