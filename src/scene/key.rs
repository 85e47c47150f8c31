//! Paths to the values of a scene: finding their lines, and setting them.

use std::fmt;

use toml::Value;
use toml::de::{DeTable, DeValue};

use crate::error::suggest;

/// The steps from the top of a scene to one value. An index into an array is a step of digits.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Key(pub Vec<String>);

/// `key!["bodies", 2, "name"]`
macro_rules! key {
    ($($step:expr),*) => { $crate::scene::Key(vec![$($step.to_string()),*]) };
}
pub(crate) use key;

impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        for (depth, step) in self.0.iter().enumerate() {
            match step.parse::<usize>() {
                Ok(index) => write!(formatter, "[{index}]")?,
                Err(_) => write!(formatter, "{}{step}", if depth > 0 { "." } else { "" })?,
            }
        }
        Ok(())
    }
}

impl Key {
    /// Where in `text` the value stands, or else the nearest table around it.
    pub fn offset_in(&self, text: &str) -> Option<usize> {
        let top = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
        let (mut value, mut offset) = (&top, None);
        for step in &self.0 {
            let inner = value.get(step.as_str()).or_else(|| value.get(step.parse::<usize>().ok()?));
            let Some(inner) = inner else { break };
            (value, offset) = (inner.get_ref(), Some(inner.span().start));
        }
        offset
    }

    /// Carries out `KEY=VALUE` on a scene, and returns the key. An entry of an array goes by its
    /// index or its `name`; a value that is not TOML is taken as a string.
    pub fn assign(top: &mut Value, assignment: &str) -> Result<Self, String> {
        let (path, typed) = assignment.split_once('=').ok_or("expected KEY=VALUE, such as time.end=0.01")?;
        let (mut key, mut value) = (Self::default(), top);
        for step in split(path)? {
            value = match value {
                Value::Table(table) => {
                    key.0.push(step.clone());
                    table.entry(step).or_insert_with(|| Value::Table(toml::Table::new()))
                }
                Value::Array(entries) => {
                    let index = find(entries, &step).map_err(|cause| format!("`{key}` {cause}"))?;
                    key.0.push(index.to_string());
                    &mut entries[index]
                }
                _ => return Err(format!("`{key}` is a single value, with no `{step}` inside")),
            };
        }
        let typed = typed.trim();
        *value = typed.parse().unwrap_or_else(|_| Value::String(typed.into()));
        Ok(key)
    }
}

/// The steps of a dotted TOML key, in which `a[0]` may stand for `a.0`.
fn split(path: &str) -> Result<Vec<String>, String> {
    let parse = |path: &str| format!("{path} = 0").parse::<toml::Table>();
    let table = parse(path).or_else(|_| parse(&path.replace('[', ".").replace(']', "")));
    let mut value = Value::Table(table.map_err(|_| format!("`{path}` is not a dotted key, such as time.end"))?);
    let mut steps = Vec::new();
    while let Value::Table(table) = value {
        let (step, inner) = table.into_iter().next().ok_or("the key is empty")?;
        steps.push(step);
        value = inner;
    }
    Ok(steps)
}

fn find(entries: &[Value], step: &str) -> Result<usize, String> {
    fn name(entry: &Value) -> Option<&str> {
        entry.get("name")?.as_str()
    }
    match step.parse::<usize>() {
        Ok(index) if index < entries.len() => Ok(index),
        Ok(index) => Err(format!("has no entry {index}: it has {}, counted from 0", entries.len())),
        Err(_) => entries
            .iter()
            .position(|entry| name(entry) == Some(step))
            .ok_or_else(|| format!("has no entry named `{step}`; {}", suggest(step, entries.iter().filter_map(name)))),
    }
}
