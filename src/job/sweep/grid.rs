//! The combinations of a sweep, and the folder of each.

use crate::mesh::digest::digest;
use crate::{Error, Result, limits};

/// A folder's name shows at most so many characters of its values.
const SHOWN: usize = 80;

pub struct Grid {
    /// Each key with its values, as they were typed.
    pub axes: Vec<(String, Vec<String>)>,
    pub count: usize,
}

/// Splits at the commas that are in no array, table or string.
fn split(list: &str) -> Vec<String> {
    let (mut depth, mut quote, mut escaped) = (0_usize, None, false);
    let parts = |letter: char| {
        match (letter, quote) {
            _ if std::mem::take(&mut escaped) => {}
            ('\\', Some('"')) => escaped = true,
            (_, Some(open)) => quote = (letter != open).then_some(open),
            ('"' | '\'', None) => quote = Some(letter),
            ('[' | '{', None) => depth += 1,
            (']' | '}', None) => depth = depth.saturating_sub(1),
            _ => return letter == ',' && depth == 0,
        }
        false
    };
    list.split(parts).map(|value| value.trim().into()).collect()
}

impl Grid {
    pub fn new(varied: &[String]) -> Result<Self> {
        let mut grid = Self { axes: Vec::new(), count: 1 };
        for typed in varied {
            let refuse = |cause: &str| Error::Input(format!("the option `vary` {typed}: {cause}"));
            let (key, list) =
                typed.split_once('=').ok_or_else(|| refuse("expected KEY=A,B,C, such as contact.friction=0,0.3"))?;
            let (key, values) = (key.trim(), split(list));
            grid.count = grid.count.saturating_mul(values.len());
            if values.iter().any(String::is_empty) {
                return Err(refuse("a value is empty"));
            } else if values.iter().collect::<rustc_hash::FxHashSet<_>>().len() < values.len() {
                return Err(refuse("a value is given twice"));
            } else if grid.axes.iter().any(|axis| axis.0 == key) {
                return Err(refuse("this key is varied twice"));
            } else if grid.count > limits::MAX_RUNS {
                return Err(refuse(&format!("that makes more than the limit of {} runs", limits::MAX_RUNS)));
            }
            grid.axes.push((key.into(), values));
        }
        Ok(grid)
    }

    /// The last key changes fastest.
    pub fn values(&self, run: usize) -> impl Iterator<Item = &str> {
        self.axes.iter().scan(self.count, move |stride, (_, values)| {
            *stride /= values.len();
            Some(values[run / *stride % values.len()].as_str())
        })
    }

    pub fn overrides(&self, run: usize) -> Vec<String> {
        self.axes.iter().zip(self.values(run)).map(|((key, _), value)| format!("{key}={value}")).collect()
    }

    /// It depends on the run's own values alone, so a sweep can be given more.
    pub fn folder(&self, run: usize) -> String {
        let named = self
            .axes
            .iter()
            .zip(self.values(run))
            .map(|((key, _), value)| format!("{}={value}_", key.rsplit('.').next().unwrap_or(key)));
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "=._-+".contains(letter);
        let shown: String = named
            .collect::<String>()
            .chars()
            .take(SHOWN)
            .map(|letter| if is_plain(letter) { letter } else { '_' })
            .collect();
        shown + &digest(self.overrides(run).iter().map(String::as_bytes))[..10]
    }
}

#[test]
fn values_are_split_outside_brackets_and_strings() {
    assert_eq!(split("1, [2,3],{a=1,b='x,]'},\"\\\",\",word"), ["1", "[2,3]", "{a=1,b='x,]'}", "\"\\\",\"", "word"]);
    let grid = Grid::new(&["a.b=1,2".into(), "c=x,../y,z".into()]).unwrap();
    assert_eq!((grid.count, grid.overrides(4)), (6, vec!["a.b=2".into(), "c=../y".into()]));
    assert!(grid.folder(4).starts_with("b=2_c=.._y_"));
}
