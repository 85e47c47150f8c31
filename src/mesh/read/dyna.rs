//! LS-DYNA keyword decks.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use glam::DVec3;

use smallvec::SmallVec;

use super::Parsed;
use super::deck::{self, Files, IdRange, LineReader, Next, Place};
use super::id_map::IdMap;
use super::listing::{self, Listing, Shape};
use super::parameters::Parameters;
use crate::mesh::Formulation;

type Ids = SmallVec<[u64; 10]>;

/// What the next data line is.
#[derive(Clone, Copy, Default)]
enum Data {
    #[default]
    Ignored,
    Node,
    /// `extra` lines, of no use here, follow each solid.
    Solid {
        extra: u8,
    },
    SolidNodes {
        label: u64,
        part: u64,
        extra: u8,
    },
    SolidExtra {
        left: u8,
        extra: u8,
    },
    Shell,
    Beam,
    PartTitle {
        repeats: bool,
    },
    PartId {
        repeats: bool,
    },
    SetTitle,
    SetId,
    SetMembers,
    Parameters,
    Expressions,
    /// The first card of a `*SECTION_SHELL`, which may come after a title.
    ShellSection {
        after_title: bool,
    },
    Include,
    IncludePath,
}

struct Set {
    name: String,
    /// `node`, `solid` or `segment`
    what: &'static str,
    generate: bool,
    members: Vec<IdRange>,
}

#[derive(Default)]
struct Reader {
    listing: Listing,
    node_of_id: IdMap,
    /// Elements may come before their nodes: shape, label, part and place, with the node ids in `ids`.
    elements: Vec<(&'static Shape, u64, u64, Place)>,
    ids: Vec<u64>,
    titles: BTreeMap<u64, String>,
    sets: Vec<Set>,
    data: Data,
    /// The width that the deck, and the present keyword, give to all integer fields.
    deck_width: Option<usize>,
    width: Option<usize>,
    /// A title that waits for its id, or the start of a file name.
    text: String,
    folders: Vec<String>,
    parameters: Parameters,
    left_out: BTreeSet<String>,
    last_place: Place,
}

pub fn parse(path: &Path, bytes: &[u8]) -> Parsed<Listing> {
    let (mut files, mut reader) = (Files::default(), Reader::default());
    files.read(path, bytes, &mut reader)?;
    reader.end_data().map_err(|cause| files.error(reader.last_place, cause))?;
    reader.finish().map_err(|(place, cause)| files.error(place, cause))
}

/// The fields of a card: between commas, or in columns, or failing that between spaces.
fn fields(line: &str, widths: impl Iterator<Item = usize>) -> SmallVec<[&str; 10]> {
    if line.contains(',') {
        return line.split(',').map(str::trim).collect();
    }
    let (mut columns, mut start) = (SmallVec::new(), 0);
    for width in widths {
        let Some(field) = line.get(start..line.len().min(start + width)).map(str::trim_ascii) else { break };
        if field.bytes().any(|byte| byte.is_ascii_whitespace()) {
            return line.split_whitespace().collect();
        }
        columns.push(field);
        start += width;
    }
    if line.contains('\t') { line.split_whitespace().collect() } else { columns }
}

impl LineReader for Reader {
    fn line(&mut self, line: &str, place: Place) -> Parsed<Next> {
        if line.starts_with('$') {
            return Ok(Next::Line);
        }
        self.last_place = place;
        match line.strip_prefix('*') {
            Some(keyword) => self.keyword(&keyword.trim().to_uppercase()),
            None => self.data_line(line.trim_end(), place),
        }
    }

    fn folders(&self) -> &[String] {
        &self.folders
    }
}

impl Reader {
    fn end_data(&mut self) -> Parsed<()> {
        match std::mem::take(&mut self.data) {
            Data::SolidNodes { label, .. } => Err(format!("element {label} has no line of nodes")),
            _ => Ok(()),
        }
    }

    fn keyword(&mut self, line: &str) -> Parsed<Next> {
        self.end_data()?;
        self.text.clear();
        let name = line.split([' ', '\t', ',', '+', '-', '%', '(']).next().unwrap_or_default();
        self.width = match line.chars().last() {
            Some('+') => Some(20),
            Some('%') => Some(10),
            Some('-') => None,
            _ => self.deck_width,
        };
        let plain = name.trim_end_matches("_TITLE").trim_end_matches("_GENERATE").trim_end_matches("_LIST");
        self.data = match name {
            "END" => return Ok(Next::EndOfFile),
            "KEYWORD" => {
                let widths = [("LONG=Y", 20), ("LONG=K", 20), ("I10=Y", 10)];
                self.deck_width =
                    widths.iter().find(|(option, _)| line.contains(option)).map(|found| found.1).or(self.deck_width);
                Data::Ignored
            }
            "TITLE" | "COMMENT" => Data::Ignored,
            "NODE" => Data::Node,
            "ELEMENT_SOLID" | "ELEMENT_TSHELL" | "ELEMENT_SOLID_TET4TOTET10" => Data::Solid { extra: 0 },
            "ELEMENT_SOLID_ORTHO" => Data::Solid { extra: 2 },
            "ELEMENT_SHELL" => Data::Shell,
            "ELEMENT_BEAM" => Data::Beam,
            "PART" => Data::PartTitle { repeats: true },
            "PART_INERTIA" | "PART_CONTACT" => Data::PartTitle { repeats: false },
            "INCLUDE" => Data::Include,
            "INCLUDE_PATH" | "INCLUDE_PATH_RELATIVE" => Data::IncludePath,
            "PARAMETER" | "PARAMETER_LOCAL" | "PARAMETER_MUTABLE" => Data::Parameters,
            "PARAMETER_EXPRESSION" | "PARAMETER_EXPRESSION_LOCAL" => Data::Expressions,
            "SECTION_SHELL" | "SECTION_SHELL_TITLE" => {
                self.left_out.insert(format!("*{name}"));
                Data::ShellSection { after_title: name.ends_with("_TITLE") }
            }
            _ if ["SET_NODE", "SET_SOLID", "SET_SEGMENT"].contains(&plain) => {
                let what = match plain {
                    "SET_NODE" => "node",
                    "SET_SOLID" => "solid",
                    _ => "segment",
                };
                self.sets.push(Set {
                    name: String::new(),
                    what,
                    generate: name.contains("GENERATE"),
                    members: Vec::new(),
                });
                if name.ends_with("_TITLE") { Data::SetTitle } else { Data::SetId }
            }
            _ if ["ELEMENT_SOLID", "INCLUDE_TRANSFORM", "NODE_TRANSFORM", "PART_MOVE", "PART_DUPLICATE"]
                .iter()
                .any(|start| name.starts_with(start)) =>
            {
                return Err(format!("*{name} is not supported, and the mesh would be wrong without it"));
            }
            _ => {
                self.left_out.insert(format!("*{name:.40}"));
                Data::Ignored
            }
        };
        Ok(Next::Line)
    }

    /// The value of a field that is `&name` or `-&name`.
    fn parameter(&self, field: &str) -> Option<Parsed<f64>> {
        let (sign, name) = field.split_once('&')?;
        Some(
            self.parameters
                .get(&name.trim().to_uppercase())
                .map(|value| if sign.trim() == "-" { -value } else { value }),
        )
    }

    fn id(&self, field: &str) -> Parsed<u64> {
        self.parameter(field).map_or_else(|| deck::id(field), |value| deck::id(&value?.to_string()))
    }

    fn real(&self, field: &str) -> Parsed<f64> {
        self.parameter(field).unwrap_or_else(|| deck::real(field))
    }

    /// A card of up to four pairs of a name and a value, or of one name and an expression. A letter for its type leads each name.
    fn parameter_line(&mut self, line: &str) {
        let (line, width) = (line.to_uppercase(), self.width.unwrap_or(0).max(10));
        let column = |index: usize| line.get(index * width..line.len().min((index + 1) * width)).unwrap_or_default();
        let fields: Vec<&str> = match (self.data, line.contains(',')) {
            (Data::Expressions, true) => line.splitn(2, ',').collect(),
            (Data::Expressions, false) => vec![column(0), line.get(width..).unwrap_or_default()],
            (_, true) => line.split(',').collect(),
            (_, false) => (0..8).map(column).collect(),
        };
        for [name, value] in fields.as_chunks().0 {
            if let Some(name) = name.trim().strip_prefix(['R', 'I']) {
                self.parameters.define(name.trim(), value);
            }
        }
    }

    /// The first `count` fields, without the empty ones at the end.
    fn integers(&self, line: &str, usual_width: usize, count: usize) -> Parsed<Ids> {
        let widths = std::iter::repeat_n(self.width.unwrap_or(0).max(usual_width), count);
        let mut ids = Ids::new();
        for field in fields(line, widths).iter().take(count) {
            ids.push(if field.is_empty() { 0 } else { self.id(field)? });
        }
        ids.truncate(ids.iter().rposition(|&id| id != 0).map_or(0, |last| last + 1));
        Ok(ids)
    }

    fn add_element(
        &mut self,
        shapes: &[&'static Shape],
        [label, part]: [u64; 2],
        nodes: &[u64],
        place: Place,
    ) -> Parsed<()> {
        let shape = shapes.iter().find(|shape| shape.nodes == nodes.len());
        self.elements.push((
            shape.ok_or_else(|| format!("element {label} has {} nodes", nodes.len()))?,
            label,
            part,
            place,
        ));
        self.ids.extend(nodes);
        Ok(())
    }

    fn data_line(&mut self, line: &str, place: Place) -> Parsed<Next> {
        const SOLIDS: [&Shape; 4] = [listing::HEX8, listing::TET4, listing::TET10, listing::WEDGE6];
        let after_solid =
            |left, extra| if left == 0 { Data::Solid { extra } } else { Data::SolidExtra { left, extra } };
        match self.data {
            Data::PartTitle { repeats } => (self.text, self.data) = (line.trim().into(), Data::PartId { repeats }),
            Data::SetTitle => (self.text, self.data) = (line.trim().into(), Data::SetId),
            Data::SolidExtra { left, extra } => self.data = after_solid(left - 1, extra),
            Data::ShellSection { after_title: true } => self.data = Data::ShellSection { after_title: false },
            Data::Ignored => {}
            _ if line.is_empty() => {}
            Data::Node => self.node(line)?,
            Data::Parameters | Data::Expressions => self.parameter_line(line),
            Data::ShellSection { .. } => {
                let widths = std::iter::repeat_n(self.width.unwrap_or(0).max(10), 2);
                let form = fields(line, widths).get(1).and_then(|field| self.id(field).ok()).unwrap_or(2);
                let formulation = match form {
                    12 => Formulation::PlaneStress,
                    13 => Formulation::PlaneStrain,
                    14 | 15 => Formulation::Axisymmetric,
                    _ => Formulation::Shell,
                };
                self.listing.formulations.insert(format!("ELFORM {form}"), formulation);
                self.data = Data::Ignored;
            }
            Data::Solid { extra } => match self.integers(line, 8, 10)?[..] {
                [label, part] => self.data = Data::SolidNodes { label, part, extra },
                [label, part, ref nodes @ ..] => {
                    self.add_element(&SOLIDS[..2], [label, part], nodes, place)?;
                    self.data = after_solid(extra, extra);
                }
                _ => return Err("expected the ids of an element, its part and its nodes".into()),
            },
            Data::SolidNodes { label, part, extra } => {
                self.add_element(&SOLIDS, [label, part], &self.integers(line, 8, 10)?, place)?;
                self.data = after_solid(extra, extra);
            }
            Data::Shell | Data::Beam => {
                match self.integers(line, 8, if matches!(self.data, Data::Shell) { 6 } else { 4 })?[..] {
                    [label, part, ref nodes @ ..] => {
                        self.add_element(&[listing::QUAD4, listing::TRI3, listing::BAR2], [label, part], nodes, place)?
                    }
                    _ => return Err("expected the ids of an element, its part and its nodes".into()),
                }
            }
            Data::PartId { repeats } => {
                let part = self.integers(line, 10, 1)?.first().copied().unwrap_or(0);
                self.titles.insert(part, std::mem::take(&mut self.text));
                self.data = if repeats { Data::PartTitle { repeats } } else { Data::Ignored };
            }
            Data::SetId | Data::SetMembers => self.set_line(line)?,
            Data::Include => match line.trim().strip_suffix(" +") {
                Some(start) => self.text += start,
                None => return Ok(Next::Include(std::mem::take(&mut self.text) + line.trim())),
            },
            Data::IncludePath => self.folders.push(line.trim().into()),
        }
        Ok(Next::Line)
    }

    fn node(&mut self, line: &str) -> Parsed<()> {
        let (integer, real) = (self.width.unwrap_or(8), self.width.unwrap_or(0).max(16));
        let fields = fields(line, [integer, real, real, real].into_iter());
        let field = |index: usize| fields.get(index).copied().unwrap_or_default();
        let (id, point) =
            (self.id(field(0))?, DVec3::new(self.real(field(1))?, self.real(field(2))?, self.real(field(3))?));
        match self.node_of_id.insert(id, self.listing.add_point(point)?) {
            Some(other) if self.listing.points[other as usize] != point => Err(format!("node {id} is defined twice")),
            _ => Ok(()),
        }
    }

    fn set_line(&mut self, line: &str) -> Parsed<()> {
        let heading = matches!(std::mem::replace(&mut self.data, Data::SetMembers), Data::SetId);
        // A segment is four nodes, and then attributes that are not ids.
        let members = if self.sets.last().is_some_and(|set| set.what == "segment") { 4 } else { 8 };
        let ids = self.integers(line, 10, if heading { 1 } else { members })?;
        let Some(set) = self.sets.last_mut() else { return Ok(()) };
        if heading && self.text.is_empty() {
            set.name = format!("{} set {}", set.what, ids.first().unwrap_or(&0));
        } else if heading {
            set.name = std::mem::take(&mut self.text);
        } else if set.generate {
            set.members.extend(ids.chunks(2).map(|ends| IdRange {
                first: ends[0],
                last: ends[ends.len() - 1],
                step: 1,
            }));
        } else {
            set.members.extend(ids.into_iter().filter(|&id| id != 0).map(IdRange::single));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Listing, (Place, String)> {
        let (mut ids, mut solid_of_id, mut nodes) = (&self.ids[..], IdMap::default(), Vec::new());
        let mut parts: BTreeMap<u64, Vec<u32>> = BTreeMap::new();
        for &(shape, label, part, place) in &self.elements {
            let (corners, fail) = (ids.split_off(..shape.nodes).unwrap_or_default(), |cause| (place, cause));
            self.node_of_id.nodes_of(label, corners, &mut nodes).map_err(fail)?;
            let index = self.listing.add_element(shape, label, &nodes).map_err(fail)?;
            if shape.dimension == 3 && solid_of_id.insert(label, index).is_some() {
                return Err(fail(format!("element {label} is defined twice")));
            }
            parts.entry(part).or_default().push(index);
        }
        for (part, elements) in parts {
            for name in
                self.titles.get(&part).filter(|title| !title.is_empty()).into_iter().chain([&format!("part {part}")])
            {
                self.listing.group(name).cells.extend(&elements);
            }
        }
        let mut incomplete = BTreeSet::new();
        // A set of segments gives way to a part or another set of the same title.
        self.sets.sort_by_key(|set| set.what == "segment");
        for mut set in self.sets {
            if set.what == "segment" && self.listing.groups.contains_key(&set.name) {
                set.name = format!("surface {}", set.name);
            }
            let group = if set.what == "segment" {
                self.listing.optional_group(&set.name)
            } else {
                self.listing.group(&set.name)
            };
            let (known, found) = if set.what != "solid" {
                (&self.node_of_id, &mut group.nodes)
            } else {
                (&solid_of_id, &mut group.cells)
            };
            if set.members.iter().filter(|range| !range.resolve(known, found)).count() > 0 {
                incomplete.insert(set.name);
            }
        }
        self.listing.notices = deck::left_out(&self.left_out, &incomplete);
        Ok(self.listing)
    }
}
