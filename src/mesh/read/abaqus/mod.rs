//! Abaqus and CalculiX decks.

mod card;
mod scope;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use glam::{DAffine3, DVec3};

use super::Parsed;
use super::deck::{self, Files, IdRange, LineReader, Next, Place};
use super::listing::{Listing, Shape};
use super::parameters::Parameters;
use crate::error::suggest;
use crate::mesh::Formulation;
use card::Card;
use scope::{Instance, Member, Scope};

/// Cards that make or move nodes and elements. Leaving them out would give another mesh.
const UNSUPPORTED: [&str; 7] = ["NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"];

/// What the data lines under the last card are.
#[derive(Default)]
enum Data {
    #[default]
    Ignored,
    Refused(String),
    Nodes {
        set: Option<usize>,
    },
    Elements {
        shape: &'static Shape,
        set: Option<usize>,
    },
    Set {
        set: usize,
        generate: bool,
        instance: Option<String>,
    },
    /// The faces of elements that make a surface.
    Faces {
        set: usize,
    },
    SurfaceNodes {
        set: usize,
    },
    Parameters,
    Translation,
    Rotation,
}

/// Where nodes, elements and sets go.
#[derive(Clone, Copy, Default)]
enum Within {
    #[default]
    Top,
    Part,
    Instance,
}

#[derive(Default)]
struct Reader {
    top: Scope,
    parts: Vec<(String, Scope)>,
    instances: Vec<Instance>,
    within: Within,
    data: Data,
    /// A card whose line ended in a comma, and may go on.
    unfinished_card: Option<String>,
    /// The ids of an element that goes on in the next line.
    unfinished_element: Vec<u64>,
    parameters: Parameters,
    formulations: BTreeMap<String, Formulation>,
    unread_types: BTreeSet<String>,
    left_out: BTreeSet<String>,
    last_place: Place,
}

pub fn parse(path: &Path, bytes: &[u8]) -> Parsed<Listing> {
    let (mut files, mut reader) = (Files::default(), Reader::default());
    files.read(path, bytes, &mut reader)?;
    reader.end_data().map_err(|cause| files.error(reader.last_place, cause))?;
    if !matches!(reader.within, Within::Top) {
        return Err(files.error(reader.last_place, "the file ends before *END PART or *END INSTANCE"));
    }
    // A file of parts alone stands for itself.
    if reader.instances.is_empty() {
        let unplaced =
            |(part, (name, _)): (usize, &(String, Scope))| Instance::of(name.clone(), part, Place::default());
        reader.instances = reader.parts.iter().enumerate().map(unplaced).collect();
    }
    let parts: Vec<&Scope> = reader.parts.iter().map(|(_, scope)| scope).collect();
    let (mut listing, incomplete) =
        scope::assemble(&reader.top, &parts, &reader.instances).map_err(|(place, cause)| files.error(place, cause))?;
    listing.notices = deck::left_out(&reader.left_out, &incomplete);
    (listing.formulations, listing.unread_types) = (reader.formulations, reader.unread_types);
    Ok(listing)
}

impl LineReader for Reader {
    fn line(&mut self, line: &str, place: Place) -> Parsed<Next> {
        let line = line.trim();
        if line.is_empty() || line.starts_with("**") {
            return Ok(Next::Line);
        }
        self.last_place = place;
        let mut text = line.strip_prefix('*').map(String::from);
        if let Some(start) = self.unfinished_card.take() {
            if text.is_none()
                && line.starts_with(char::is_alphabetic)
                && (line.contains('=') || line.eq_ignore_ascii_case("generate"))
            {
                text = Some(start + line);
            } else {
                self.card(&Card::new(&start), place)?;
            }
        }
        match text {
            Some(text) if text.ends_with(',') && Card::new(&text).value("INPUT").is_none() => {
                self.unfinished_card = Some(text)
            }
            Some(text) => {
                let card = Card::new(&text);
                self.card(&card, place)?;
                if card.name == "INCLUDE" {
                    return Ok(Next::Include(card.required("INPUT")?.into()));
                } else if let Some(file) = card.value("INPUT").filter(|_| !matches!(self.data, Data::Ignored)) {
                    return Ok(Next::Include(file.into()));
                }
            }
            None if line.contains('<') && !matches!(self.data, Data::Ignored | Data::Parameters) => {
                self.data_line(&self.parameters.substitute(line)?, place)?
            }
            None => self.data_line(line, place)?,
        }
        Ok(Next::Line)
    }
}

impl Reader {
    fn scope(&mut self) -> &mut Scope {
        match (self.within, self.parts.last_mut(), self.instances.last_mut()) {
            (Within::Part, Some((_, scope)), _) => scope,
            (Within::Instance, _, Some(instance)) => &mut instance.own,
            _ => &mut self.top,
        }
    }

    fn end_data(&mut self) -> Parsed<()> {
        self.data = Data::Ignored;
        self.unfinished_element.first().map_or(Ok(()), |label| Err(format!("element {label} has too few nodes")))
    }

    fn card(&mut self, card: &Card, place: Place) -> Parsed<()> {
        if card.name == "INCLUDE" {
            return Ok(());
        }
        self.end_data()?;
        match card.name.as_str() {
            "NODE" if card.value("SYSTEM").is_some_and(|system| !system.eq_ignore_ascii_case("R")) => {
                return Err("only Cartesian nodes are supported".into());
            }
            "NODE" => self.data = Data::Nodes { set: card.value("NSET").map(|name| self.scope().set(name, true)) },
            "ELEMENT" => {
                let name = card.required("TYPE")?;
                if let Some(shape) = card::shape(name)? {
                    let formulation = card::formulation(name).filter(|_| shape.dimension == 2);
                    self.formulations.extend(formulation.map(|formulation| (name.to_uppercase(), formulation)));
                    self.data =
                        Data::Elements { shape, set: card.value("ELSET").map(|name| self.scope().set(name, false)) };
                } else {
                    self.left_out.insert(format!("*ELEMENT of type {name}"));
                    self.unread_types.insert(name.to_uppercase());
                }
            }
            "PARAMETER" => self.data = Data::Parameters,
            "SURFACE" => match (card.value("TYPE").unwrap_or("ELEMENT").to_uppercase().as_str(), card.value("NAME")) {
                ("ELEMENT", Some(name)) => self.data = Data::Faces { set: self.scope().surface(name) },
                ("NODE", Some(name)) => self.data = Data::SurfaceNodes { set: self.scope().surface(name) },
                (other, _) => drop(self.left_out.insert(format!("*SURFACE of type {other:.40}"))),
            },
            "NSET" | "ELSET" => {
                let set = self.scope().set(card.required(&card.name)?, card.name == "NSET");
                if let Some(name) = card.value("ELSET").filter(|_| card.name == "NSET") {
                    self.scope().sets[set].members.push((None, Member::NodesOf(name.into())));
                }
                let instance = card.value("INSTANCE").map(String::from);
                self.data = Data::Set { set, generate: card.value("GENERATE").is_some(), instance };
            }
            "PART" => {
                self.parts.push((card.required("NAME")?.into(), Scope::default()));
                self.within = Within::Part;
            }
            "INSTANCE" => {
                let wanted = card.required("PART")?;
                let part =
                    self.parts.iter().rposition(|(name, _)| name.eq_ignore_ascii_case(wanted)).ok_or_else(|| {
                        format!(
                            "there is no part `{wanted}`; {}",
                            suggest(wanted, self.parts.iter().map(|part| part.0.as_str()))
                        )
                    })?;
                self.instances.push(Instance::of(card.required("NAME")?.into(), part, place));
                (self.within, self.data) = (Within::Instance, Data::Translation);
            }
            "END PART" | "END INSTANCE" => self.within = Within::Top,
            "HEADING" | "ASSEMBLY" | "END ASSEMBLY" => {}
            name if UNSUPPORTED.contains(&name) => self.data = Data::Refused(name.into()),
            name => drop(self.left_out.insert(format!("*{name:.40}"))),
        }
        Ok(())
    }

    fn data_line(&mut self, line: &str, place: Place) -> Parsed<()> {
        let mut fields = line.trim_end_matches([',', ' ', '\t']).split(',');
        let next_point = |fields: &mut std::str::Split<char>| -> Parsed<DVec3> {
            let mut next = || deck::real(fields.next().unwrap_or_default());
            Ok(DVec3::new(next()?, next()?, next()?))
        };
        match self.data {
            Data::Ignored => {}
            Data::Refused(ref name) => {
                return Err(format!("*{name} is not supported; export the nodes and elements in full"));
            }
            Data::Nodes { set } => {
                let (id, point) = (deck::id(fields.next().unwrap_or_default())?, next_point(&mut fields)?);
                self.scope().add_node(id, point, set, place);
            }
            Data::Elements { shape, set } => {
                fields.try_for_each(|field| deck::id(field).map(|id| self.unfinished_element.push(id)))?;
                let mut ids = std::mem::take(&mut self.unfinished_element);
                if ids.len() > shape.nodes + 1 || ids.len() <= shape.nodes && !line.ends_with(',') && ids.len() < 8 {
                    return Err(format!(
                        "element {} has {} nodes, and a {} needs {}",
                        ids[0],
                        ids.len() - 1,
                        shape.name,
                        shape.nodes
                    ));
                } else if ids.len() == shape.nodes + 1 {
                    self.scope().add_element(shape, &ids, set, place);
                    ids.clear();
                }
                self.unfinished_element = ids;
            }
            Data::Set { set, generate, ref instance } => {
                let instance = instance.clone();
                let members: Vec<Member> = if generate {
                    match fields.map(deck::id).collect::<Parsed<Vec<u64>>>()?[..] {
                        [first, last] => vec![Member::Ids(IdRange { first, last, step: 1 })],
                        [first, last, step] => vec![Member::Ids(IdRange { first, last, step })],
                        _ => return Err("GENERATE needs the first id, the last, and perhaps a step".into()),
                    }
                } else {
                    fields.map(str::trim).filter(|field| !field.is_empty()).map(Member::new).collect()
                };
                self.scope().sets[set].members.extend(members.into_iter().map(|member| (instance.clone(), member)));
            }
            Data::Faces { set } => {
                let elements = fields.next().unwrap_or_default().trim().trim_matches('"').to_owned();
                let side = fields.next().unwrap_or_default().trim().to_uppercase();
                let member = match side.as_str() {
                    "SPOS" | "SNEG" => Member::NodesOf(elements),
                    // No face is number 0, so a line that names none is reported as left out.
                    _ => Member::Face(elements, side.trim_start_matches('S').parse().unwrap_or(0)),
                };
                self.scope().sets[set].members.push((None, member));
            }
            Data::SurfaceNodes { set } => {
                self.scope().sets[set].members.push((None, Member::new(fields.next().unwrap_or_default().trim())));
            }
            Data::Parameters => {
                for statement in line.split('#').next().unwrap_or_default().split(';') {
                    if let Some((name, expression)) = statement.split_once('=') {
                        self.parameters.define(name.trim(), expression);
                    }
                }
            }
            Data::Translation | Data::Rotation => {
                let first = next_point(&mut fields)?;
                let motion = if matches!(std::mem::replace(&mut self.data, Data::Rotation), Data::Translation) {
                    DAffine3::from_translation(first)
                } else {
                    let (second, degrees) = (next_point(&mut fields)?, next_point(&mut fields)?.x);
                    let axis = (second - first).try_normalize().or((degrees == 0.0).then_some(DVec3::Z));
                    let turn = DAffine3::from_axis_angle(
                        axis.ok_or("the axis of the rotation has no length")?,
                        degrees.to_radians(),
                    );
                    DAffine3::from_translation(first) * turn * DAffine3::from_translation(-first)
                };
                if let Some(instance) = self.instances.last_mut() {
                    instance.motion = motion * instance.motion;
                }
            }
        }
        Ok(())
    }
}
