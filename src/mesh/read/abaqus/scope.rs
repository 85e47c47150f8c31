//! Parts, instances and the assembly. Each numbers its own nodes and elements, and has its own sets.

use std::collections::BTreeSet;

use glam::{DAffine3, DVec3};
use rustc_hash::FxHashMap;

use super::card;
use crate::limits::{self, MAX_ELEMENTS};
use crate::mesh::read::deck::{IdRange, Place};
use crate::mesh::read::id_map::IdMap;
use crate::mesh::read::listing::{Listing, Shape};

type Placed<T> = Result<T, (Place, String)>;

pub enum Member {
    Ids(IdRange),
    /// Another set, or `instance.id`, or `instance.set`.
    Named(String),
    /// The nodes of an element set.
    NodesOf(String),
    /// The nodes of one face, by its number, of an element or of each in a set.
    Face(String, usize),
}

impl Member {
    pub fn new(field: &str) -> Self {
        field.parse().map_or_else(|_| Self::Named(field.trim_matches('"').into()), |id| Self::Ids(IdRange::single(id)))
    }
}

pub struct Set {
    name: String,
    of_nodes: bool,
    is_surface: bool,
    /// Each with the instance that it belongs to, if that is another scope.
    pub members: Vec<(Option<String>, Member)>,
}

#[derive(Default)]
pub struct Scope {
    nodes: Vec<(u64, DVec3, Place)>,
    elements: Vec<(&'static Shape, Place)>,
    /// The label of each element in turn, followed by its nodes.
    ids: Vec<u64>,
    pub sets: Vec<Set>,
    set_named: FxHashMap<(String, bool), usize>,
}

impl Scope {
    /// The index of a set, which is made if it is new.
    pub fn set(&mut self, name: &str, of_nodes: bool) -> usize {
        // A surface that came first gives up the name.
        let key = (name.to_uppercase(), true);
        if let Some(&surface) = self.set_named.get(&key).filter(|&&set| self.sets[set].is_surface) {
            self.sets[surface].name = format!("surface {}", self.sets[surface].name);
            self.set_named.remove(&key);
        }
        *self.set_named.entry((name.to_uppercase(), of_nodes)).or_insert_with(|| {
            self.sets.push(Set { name: name.into(), of_nodes, is_surface: false, members: Vec::new() });
            self.sets.len() - 1
        })
    }

    /// The node set that stands for a surface. It gives way to a set that has the name already.
    pub fn surface(&mut self, name: &str) -> usize {
        let is_taken =
            [true, false].iter().any(|&of_nodes| self.set_named.contains_key(&(name.to_uppercase(), of_nodes)));
        let set = if is_taken { self.set(&format!("surface {name}"), true) } else { self.set(name, true) };
        self.sets[set].is_surface = true;
        set
    }

    fn join(&mut self, set: Option<usize>, id: u64) {
        let Some(members) = set.map(|set| &mut self.sets[set].members) else { return };
        match members.last_mut() {
            Some((None, Member::Ids(range))) if range.step == 1 && range.last.checked_add(1) == Some(id) => {
                range.last = id
            }
            _ => members.push((None, Member::Ids(IdRange::single(id)))),
        }
    }

    pub fn add_node(&mut self, id: u64, point: DVec3, set: Option<usize>, place: Place) {
        self.nodes.push((id, point, place));
        self.join(set, id);
    }

    pub fn add_element(&mut self, shape: &'static Shape, ids: &[u64], set: Option<usize>, place: Place) {
        self.elements.push((shape, place));
        self.ids.extend(ids);
        self.join(set, ids[0]);
    }
}

pub struct Instance {
    name: String,
    part: usize,
    place: Place,
    pub motion: DAffine3,
    pub own: Scope,
}

impl Instance {
    pub fn of(name: String, part: usize, place: Place) -> Self {
        Self { name, part, place, motion: DAffine3::IDENTITY, own: Scope::default() }
    }
}

/// Where the ids and sets of one instance have ended up in the listing.
#[derive(Default)]
struct Index {
    nodes: IdMap,
    elements: IdMap,
    sets: FxHashMap<(String, bool), Vec<u32>>,
}

impl Index {
    /// Returns whether the member was found.
    fn resolve(&self, member: &Member, of_nodes: bool, listing: &Listing, found: &mut Vec<u32>) -> bool {
        match member {
            Member::Ids(range) => range.resolve(if of_nodes { &self.nodes } else { &self.elements }, found),
            Member::Named(name) => {
                self.sets.get(&(name.to_uppercase(), of_nodes)).map(|set| found.extend(set)).is_some()
            }
            Member::NodesOf(name) => {
                let set = self.sets.get(&(name.to_uppercase(), false));
                set.map(|set| found.extend(set.iter().flat_map(|&element| listing.nodes_at(element)))).is_some()
            }
            Member::Face(name, number) => {
                let mut elements = Vec::new();
                let mut is_whole = self.resolve(&Member::new(name), false, listing, &mut elements);
                for element in elements {
                    let (face, nodes) = (card::face(listing.shape_at(element), *number), listing.nodes_at(element));
                    found.extend(face.unwrap_or_default().iter().map(|&corner| nodes[corner]));
                    is_whole &= face.is_some();
                }
                is_whole
            }
        }
    }
}

#[derive(Default)]
struct Assembly {
    listing: Listing,
    /// The numbering of each instance, by the instance's name in upper case.
    indices: FxHashMap<String, Index>,
    incomplete: BTreeSet<String>,
}

impl Assembly {
    fn place(&mut self, scopes: &[&Scope], motion: DAffine3, instance: Option<&str>) -> Placed<Index> {
        let (mut index, first) = (Index::default(), self.listing.len());
        for &(id, point, place) in scopes.iter().flat_map(|scope| &scope.nodes) {
            let node = self.listing.add_point(motion.transform_point3(point)).map_err(|cause| (place, cause))?;
            if index
                .nodes
                .insert(id, node)
                .is_some_and(|other| self.listing.points[other as usize] != self.listing.points[node as usize])
            {
                return Err((place, format!("node {id} is defined twice")));
            }
        }
        for scope in scopes {
            let (mut ids, mut nodes) = (&scope.ids[..], Vec::new());
            for &(shape, place) in &scope.elements {
                let (line, rest) = ids.split_at(shape.nodes + 1);
                let (label, fail) = (line[0], |cause| (place, cause));
                index.nodes.nodes_of(label, &line[1..], &mut nodes).map_err(fail)?;
                if index.elements.insert(label, self.listing.add_element(shape, label, &nodes).map_err(fail)?).is_some()
                {
                    return Err(fail(format!("element {label} is defined twice")));
                }
                ids = rest;
            }
        }
        if let Some(name) = instance {
            let all = first..self.listing.len();
            self.listing.group(name).cells.extend(all);
        }
        for set in scopes.iter().flat_map(|scope| &scope.sets) {
            let found = self.members(set, &index, instance);
            // The set of a part with no assembly: it names its own part as an instance, or stands outside it with bare numbers.
            let needs_sole_part = set.members.iter().any(|(owner, member)| match (owner, instance) {
                (Some(owner), Some(own)) => owner.eq_ignore_ascii_case(own),
                (None, None) => index.nodes.len() == 0 && matches!(member, Member::Ids(_)),
                _ => false,
            });
            let qualified = instance.map(|instance| format!("{instance}.{}", set.name));
            for name in qualified.iter().chain([&set.name]) {
                if !set.is_surface {
                    self.listing.group(name);
                }
                let is_optional = set.is_surface || needs_sole_part;
                let group = if is_optional { self.listing.optional_group(name) } else { self.listing.group(name) };
                if set.of_nodes { &mut group.nodes } else { &mut group.cells }.extend(&found);
            }
            index.sets.entry((set.name.to_uppercase(), set.of_nodes)).or_default().extend(found);
        }
        Ok(index)
    }

    /// `own` is the numbering of the set's own scope, which is the instance `own_name` if it is one.
    fn members(&mut self, set: &Set, own: &Index, own_name: Option<&str>) -> Vec<u32> {
        let mut found = Vec::new();
        // Outside a part that stands alone, as Neper writes it, numbers are those of that part.
        let sole = self.indices.values().next().filter(|_| self.indices.len() == 1 && own.nodes.len() == 0);
        for (instance, member) in &set.members {
            let mut look = |instance: Option<&str>, member: &Member| {
                let indices = match instance {
                    Some(name) if own_name.is_some_and(|own| own.eq_ignore_ascii_case(name)) => [Some(own), None],
                    Some(name) => [self.indices.get(&name.to_uppercase()), None],
                    None => [Some(own), sole],
                };
                indices
                    .into_iter()
                    .flatten()
                    .any(|index| index.resolve(member, set.of_nodes, &self.listing, &mut found))
            };
            let qualified = match member {
                Member::Named(name) => name.rsplit_once('.').map(|(owner, rest)| (owner, Member::new(rest))),
                Member::Face(name, face) => {
                    name.rsplit_once('.').map(|(owner, rest)| (owner, Member::Face(rest.into(), *face)))
                }
                Member::Ids(_) | Member::NodesOf(_) => None,
            };
            if !look(instance.as_deref(), member)
                && !qualified.is_some_and(|(owner, member)| look(Some(owner), &member))
            {
                self.incomplete.insert(set.name.clone());
            }
            // Sets of sets could otherwise double in size with every line.
            if found.len() > 2 * (self.listing.points.len() + self.listing.len() as usize) {
                found.sort_unstable();
                found.dedup();
            }
        }
        found
    }
}

/// Lists all instances and what stands outside them. Also returns the sets with undefined members.
pub fn assemble(top: &Scope, parts: &[&Scope], instances: &[Instance]) -> Placed<(Listing, BTreeSet<String>)> {
    let (mut elements, mut bytes) = (0, 0.0);
    for instance in instances {
        let part = parts[instance.part];
        elements += part.elements.len() as u64;
        bytes += 200.0 * (part.elements.len() + part.nodes.len()) as f64;
        if elements > MAX_ELEMENTS {
            return Err((instance.place, format!("the instances have more than the limit of {MAX_ELEMENTS} elements")));
        }
        limits::fits_in_memory(bytes).map_err(|cause| (instance.place, cause))?;
    }
    let mut assembly = Assembly::default();
    for instance in instances {
        let scopes = [parts[instance.part], &instance.own];
        let index = assembly.place(&scopes, instance.motion, Some(&instance.name))?;
        assembly.indices.insert(instance.name.to_uppercase(), index);
    }
    assembly.place(&[top], DAffine3::IDENTITY, None)?;
    Ok((assembly.listing, assembly.incomplete))
}
