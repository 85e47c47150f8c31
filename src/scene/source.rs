//! The text of a scene, and errors that point into it.

use std::fmt::Display;
use std::path::PathBuf;

use serde_path_to_error::Segment;

use super::Key;
use super::schema::Content;
use crate::error::suggest;
use crate::input::line_at;
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub struct Source {
    /// What messages call the scene.
    pub name: String,
    /// Where relative paths start.
    pub folder: PathBuf,
    pub text: String,
    /// Whether the user has seen the text, so that messages may point to its lines.
    pub has_lines: bool,
    /// Each `KEY=VALUE` that was applied, with the key that it set.
    pub overrides: Vec<(Key, String)>,
    /// The text with those applied.
    pub resolved: toml::Table,
}

impl Source {
    pub fn new(name: String, folder: PathBuf, text: String) -> Self {
        Self { name, folder, text, has_lines: true, overrides: Vec::new(), resolved: toml::Table::new() }
    }

    /// Reads the text with the earlier overrides and these new ones.
    pub fn parse(&mut self, assignments: impl Iterator<Item = String>) -> Result<Content> {
        let table = self.text.parse::<toml::Table>();
        let table = table.map_err(|error| self.error_at(error.span().map(|span| span.start), error.message()))?;
        let mut top = toml::Value::Table(table);
        let earlier = std::mem::take(&mut self.overrides).into_iter().map(|(_, assignment)| assignment);
        for assignment in earlier.chain(assignments) {
            let key = Key::assign(&mut top, &assignment)
                .map_err(|cause| Error::Input(format!("{}, override {assignment}: {cause}", self.name)))?;
            // A fixed step and a safety factor exclude each other, so setting one drops the other.
            if let ([table, set], Some(time)) = (&key.0[..], top.get_mut("time").and_then(|t| t.as_table_mut())) {
                match (table.as_str(), set.as_str()) {
                    ("time", "step") => drop(time.remove("safety")),
                    ("time", "safety") => drop(time.remove("step")),
                    _ => {}
                }
            }
            self.overrides.push((key, assignment));
        }
        self.resolved = top.as_table().cloned().unwrap_or_default();
        serde_path_to_error::deserialize(top).map_err(|error| {
            let step = |segment: &Segment| match segment {
                Segment::Seq { index } => Some(index.to_string()),
                Segment::Map { key } => Some(key.clone()),
                _ => None,
            };
            self.error(&Key(error.path().iter().filter_map(step).collect()), reword(error.inner().message()))
        })
    }

    /// An error that names the file, the line or override, and the key.
    pub fn error(&self, key: &Key, cause: impl Display) -> Error {
        if key.0.is_empty() {
            return self.error_at(None, cause);
        }
        let offset = key.offset_in(&self.text);
        let to_blame = |set: &Key| key.0.starts_with(&set.0) || offset.is_none() && set.0.starts_with(&key.0);
        match self.overrides.iter().rfind(|(set, _)| to_blame(set)) {
            Some((_, assignment)) => Error::Input(format!("{}, override {assignment}: {key}: {cause}", self.name)),
            None => self.error_at(offset, format!("{key}: {cause}")),
        }
    }

    fn error_at(&self, offset: Option<usize>, cause: impl Display) -> Error {
        let Some(offset) = offset.filter(|_| self.has_lines) else {
            return Error::Input(format!("{}: {cause}", self.name));
        };
        let line = line_at(self.text.as_bytes(), offset);
        let quoted: String = self.text.lines().nth(line - 1).unwrap_or_default().chars().take(120).collect();
        Error::Input(format!("{}, line {line}: {cause}\n{line:>6} | {quoted}", self.name))
    }
}

/// Puts serde's messages in the words of a scene.
pub fn reword(message: &str) -> String {
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    let unknown = [("unknown field", "key"), ("unknown variant", "choice")];
    match (unknown.iter().find(|(start, _)| message.starts_with(start)), quoted.split_first()) {
        (Some((_, what)), Some((typed, valid))) => {
            format!("unknown {what} `{typed}`; {}", suggest(typed, valid.iter().copied()))
        }
        _ => [
            ("missing field", "missing key"),
            ("expected f64", "expected a number"),
            ("expected i64", "expected a whole number"),
            ("expected u32", "expected a whole number from 0 up"),
            ("expected string only", "expected a string"),
            ("type: map", "type: table"),
            ("a map", "a table"),
            ("a sequence", "an array"),
            ("sequence", "array"),
        ]
        .iter()
        .fold(message.into(), |message: String, (theirs, ours)| message.replace(theirs, ours)),
    }
}
