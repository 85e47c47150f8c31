//! Reads the numbers of a file alike from its ASCII and its binary form.

use std::fmt::Display;
use std::str::FromStr;

use super::{Parsed, deck};
use crate::input::line_at;

#[derive(Clone, Copy)]
pub struct Binary {
    pub big_endian: bool,
    /// Whether `size_t` has 8 bytes rather than 4.
    pub wide: bool,
}

pub struct Cursor<'a> {
    bytes: &'a [u8],
    offset: usize,
    pub binary: Option<Binary>,
    /// The section being read, for messages.
    pub section: String,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8], section: &str) -> Self {
        Self { bytes, offset: 0, binary: None, section: section.into() }
    }

    pub fn fail<T>(&self, cause: impl Display) -> Parsed<T> {
        let place = match self.binary {
            Some(_) => format!("byte {}", self.offset),
            None => format!("line {}", line_at(self.bytes, self.offset)),
        };
        Err(format!("{place}, in {}: {cause}", self.section))
    }

    fn cut_short<T>(&self) -> Parsed<T> {
        self.fail("the file ends too early")
    }

    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.offset..];
        let length = rest.iter().position(|byte| !wanted(byte)).unwrap_or(rest.len());
        self.offset += length;
        &rest[..length]
    }

    /// The next run of bytes between white space; empty at the end of the file.
    pub fn word(&mut self) -> &'a [u8] {
        self.take_while(u8::is_ascii_whitespace);
        self.take_while(|byte| !byte.is_ascii_whitespace())
    }

    /// Takes the next word only if it is this one.
    pub fn accept(&mut self, word: &[u8]) -> bool {
        let before = self.offset;
        let found = self.word().eq_ignore_ascii_case(word);
        if !found {
            self.offset = before;
        }
        found
    }

    /// Steps to the next word that starts with a letter or `#`.
    pub fn skip_numbers(&mut self) {
        let mut before = self.offset;
        while self.word().first().is_some_and(|&byte| !byte.is_ascii_alphabetic() && byte != b'#') {
            before = self.offset;
        }
        self.offset = before;
    }

    pub fn take(&mut self, count: u64) -> Parsed<&'a [u8]> {
        let Some(bytes) = self.bytes[self.offset..].get(..count as usize) else { return self.cut_short() };
        self.offset += bytes.len();
        Ok(bytes)
    }

    pub fn rest_of_line(&mut self) -> &'a [u8] {
        let line = self.take_while(|&byte| byte != b'\n');
        self.offset = (self.offset + 1).min(self.bytes.len());
        line.trim_ascii()
    }

    /// Steps to where binary data would begin. In ASCII, line ends are just white space.
    pub fn begin_data(&mut self) {
        if self.binary.is_some() {
            self.rest_of_line();
        }
    }

    /// A number that is written as text in both forms.
    pub fn text<T: FromStr>(&mut self, what: &str) -> Parsed<T> {
        let word = self.word();
        match std::str::from_utf8(word).ok().and_then(|word| word.parse().ok()) {
            Some(value) => Ok(value),
            None if word.is_empty() => self.cut_short(),
            None => self.fail(format!("expected {what}, found `{}`", excerpt(word))),
        }
    }

    /// The next `N` bytes, in little-endian order.
    fn raw<const N: usize>(&mut self, form: Binary) -> Parsed<[u8; N]> {
        let Some(&(mut bytes)) = self.bytes[self.offset..].first_chunk::<N>() else { return self.cut_short() };
        self.offset += N;
        if form.big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn int(&mut self) -> Parsed<i64> {
        match self.binary {
            Some(form) => Ok(i32::from_le_bytes(self.raw(form)?).into()),
            None => self.text("an integer"),
        }
    }

    /// A count or a tag.
    pub fn size(&mut self) -> Parsed<u64> {
        match self.binary {
            Some(form) if form.wide => Ok(u64::from_le_bytes(self.raw(form)?)),
            Some(form) => Ok(u32::from_le_bytes(self.raw(form)?).into()),
            None => self.text("a count or a tag"),
        }
    }

    pub fn real(&mut self) -> Parsed<f64> {
        match self.binary {
            Some(form) => Ok(f64::from_le_bytes(self.raw(form)?)),
            None => match self.word() {
                [] => self.cut_short(),
                word => deck::real(&deck::decode(word)).or_else(|cause| self.fail(cause)),
            },
        }
    }

    fn end_marker(&self) -> String {
        format!("$End{}", &self.section[1..])
    }

    pub fn end_section(&mut self) -> Parsed<()> {
        match self.word() {
            word if word == self.end_marker().as_bytes() => Ok(()),
            [] => self.cut_short(),
            word => self.fail(format!(
                "expected {}, found `{}`; a count in this section is wrong",
                self.end_marker(),
                excerpt(word)
            )),
        }
    }

    pub fn skip_section(&mut self) -> Parsed<()> {
        let marker = self.end_marker();
        while self.offset < self.bytes.len() {
            if self.rest_of_line().ends_with(marker.as_bytes()) {
                return Ok(());
            }
        }
        self.fail(format!("the file ends before {marker}"))
    }
}

pub fn excerpt(word: &[u8]) -> String {
    word[..word.len().min(40)].escape_ascii().to_string()
}
