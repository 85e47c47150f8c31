//! The named numbers of a deck's `*PARAMETER` cards, and the arithmetic that defines them.

use rustc_hash::FxHashMap;

use super::{Parsed, deck};

const MAX_DEPTH: u32 = 64;

/// A definition that cannot be evaluated is an error only where the mesh uses it: most belong to other cards.
#[derive(Default)]
pub struct Parameters(FxHashMap<String, Parsed<f64>>);

impl Parameters {
    pub fn define(&mut self, name: &str, expression: &str) {
        let mut parser = Parser { rest: expression.trim(), parameters: self, depth: 0 };
        let value = parser.sum().filter(|value| parser.rest.trim().is_empty() && value.is_finite());
        let cause = || {
            format!(
                "the parameter `{name:.40}` is `{:.60}`, which is not arithmetic on known numbers",
                expression.trim()
            )
        };
        self.0.insert(name.into(), value.ok_or_else(cause));
    }

    pub fn get(&self, name: &str) -> Parsed<f64> {
        self.0
            .get(name)
            .cloned()
            .unwrap_or_else(|| Err(format!("the parameter `{name:.40}` is not defined before this line")))
    }

    /// A line of Abaqus with each `<name>` replaced by its value.
    pub fn substitute(&self, mut line: &str) -> Parsed<String> {
        let mut text = String::new();
        while let Some((before, rest)) = line.split_once('<') {
            let (name, after) = rest.split_once('>').ok_or("a `<` has no `>`")?;
            text += &format!("{before}{}", self.get(name.trim())?);
            line = after;
        }
        Ok(text + line)
    }
}

/// Reads `+ - * / **` and brackets by recursive descent.
struct Parser<'a> {
    rest: &'a str,
    parameters: &'a Parameters,
    depth: u32,
}

impl Parser<'_> {
    fn accept(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn sum(&mut self) -> Option<f64> {
        let mut value = self.product()?;
        loop {
            if self.accept("+") {
                value += self.product()?;
            } else if self.accept("-") {
                value -= self.product()?;
            } else {
                return Some(value);
            }
        }
    }

    fn product(&mut self) -> Option<f64> {
        let mut value = self.factor()?;
        loop {
            if self.accept("*") {
                value *= self.factor()?;
            } else if self.accept("/") {
                value /= self.factor()?;
            } else {
                return Some(value);
            }
        }
    }

    fn factor(&mut self) -> Option<f64> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return None;
        }
        let value = if self.accept("-") {
            -self.factor()?
        } else if self.accept("+") {
            self.factor()?
        } else {
            let base = self.atom()?;
            if self.accept("**") { base.powf(self.factor()?) } else { base }
        };
        self.depth -= 1;
        Some(value)
    }

    fn atom(&mut self) -> Option<f64> {
        if self.accept("(") {
            return self.sum().filter(|_| self.accept(")"));
        }
        self.accept("&");
        let text = self.rest.trim_start();
        let is_number = text.starts_with(|letter: char| letter.is_ascii_digit() || letter == '.');
        let goes_on = |(at, letter): (usize, char)| {
            let signs_exponent = is_number && "+-".contains(letter) && text[..at].ends_with(['e', 'E', 'd', 'D']);
            letter.is_alphanumeric() || "._".contains(letter) || signs_exponent
        };
        let word;
        (word, self.rest) =
            text.split_at(text.char_indices().find(|&next| !goes_on(next)).map_or(text.len(), |end| end.0));
        if is_number { deck::real(word) } else { self.parameters.get(word) }.ok()
    }
}
