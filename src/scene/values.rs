//! Numbers and vectors that check their own range as they are read.

use glam::DVec3;
use serde::Deserialize;

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(try_from = "f64")]
pub struct Finite(pub f64);

impl TryFrom<f64> for Finite {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        value.is_finite().then_some(Self(value)).ok_or_else(|| format!("must be a finite number, not {value}"))
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Finite")]
pub struct Positive(pub f64);

impl TryFrom<Finite> for Positive {
    type Error = String;

    fn try_from(Finite(value): Finite) -> Result<Self, String> {
        (value > 0.0).then_some(Self(value)).ok_or_else(|| format!("must be above 0, not {value}"))
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "i64")]
pub struct Count(pub u32);

impl TryFrom<i64> for Count {
    type Error = String;

    fn try_from(value: i64) -> Result<Self, String> {
        let count = u32::try_from(value).ok().filter(|&count| count > 0);
        count.map(Self).ok_or_else(|| format!("must be from 1 to {}, not {value}", u32::MAX))
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(try_from = "Vec<T>")]
pub struct Triple<T>(pub [T; 3]);

impl<T> TryFrom<Vec<T>> for Triple<T> {
    type Error = String;

    fn try_from(entries: Vec<T>) -> Result<Self, String> {
        let wrong = |entries: Vec<T>| format!("needs 3 entries, for x, y and z, and has {}", entries.len());
        entries.try_into().map(Self).map_err(wrong)
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(from = "Triple<Finite>")]
pub struct Vector(pub DVec3);

impl From<Triple<Finite>> for Vector {
    fn from(Triple(entries): Triple<Finite>) -> Self {
        Self(entries.map(|entry| entry.0).into())
    }
}
