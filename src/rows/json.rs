//! The members of a JSON object, with their values left exactly as they were written.
//!
//! This is not `serde_json` because that crate implements `PartialEq<Value>` for numbers, which
//! breaks type inference in every program that links it. Tests hold this parser to its answers.

use std::borrow::Cow;
use std::fmt;

/// Far more than a row can have columns, and few enough to bound the memory for a line.
const MAX_MEMBERS: usize = 1 << 18;

/// One name of an object, and its value.
pub struct Member<'a> {
    pub name: Cow<'a, str>,
    /// JSON text, so that no number is rounded.
    pub value: &'a str,
}

/// Where text stops being JSON.
#[derive(Debug)]
pub struct SyntaxError {
    pub expected: &'static str,
    /// In bytes from 1. At the end of the text, its last byte.
    pub column: usize,
}

type Scanning<T> = Result<T, SyntaxError>;

/// An object's members in their order, repeated names included.
pub fn members(object: &str) -> Scanning<Vec<Member<'_>>> {
    let mut members = Vec::new();
    Scanner::new(object).whole(b'{', "an object", |scanner| {
        scanner.require(members.len() < MAX_MEMBERS, "fewer members")?;
        let name = text(scanner.name()?);
        scanner
            .value()
            .map(|value| members.push(Member { name, value }))
    })?;
    Ok(members)
}

/// An array's elements, as JSON text.
pub fn elements(array: &str) -> Scanning<Vec<&str>> {
    let mut elements = Vec::new();
    Scanner::new(array).whole(b'[', "an array", |scanner| {
        scanner.value().map(|value| elements.push(value))
    })?;
    Ok(elements)
}

/// What `path` leads to inside a value: `x.y` in an object, or `0` in an array. A name may have
/// points in it too.
pub fn descend<'a>(mut value: &'a str, mut path: &str) -> Option<&'a str> {
    loop {
        let (name_bytes, inner) = if value.starts_with('[') {
            let index = path.split('.').next()?;
            (
                index.len(),
                *elements(value).ok()?.get(index.parse::<usize>().ok()?)?,
            )
        } else {
            let members = members(value).ok()?;
            let leading = members
                .iter()
                .filter(|member| starts_path(&member.name, path));
            let longest = leading.max_by_key(|member| member.name.len())?;
            (longest.name.len(), longest.value)
        };
        let Some(rest) = path.get(name_bytes + 1..) else {
            return Some(inner);
        };
        (value, path) = (inner, rest);
    }
}

/// Whether `name` is the first step of `path`, or all of it.
pub fn starts_path(name: &str, path: &str) -> bool {
    path.strip_prefix(name)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// A JSON value as a field's text: a string without its quotes, and null as nothing.
pub fn text(value: &str) -> Cow<'_, str> {
    match value
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(plain) if !plain.contains('\\') => plain.into(),
        // Half of a surrogate pair is no character, so such a string keeps its escapes.
        Some(escaped) => unescape(escaped).map_or(escaped.into(), Cow::Owned),
        None if value == "null" => "".into(),
        None => value.into(),
    }
}

/// `text` as a JSON string.
pub fn string(text: &str) -> String {
    let mut string = String::from('"');
    for c in text.chars() {
        match ESCAPES.iter().find(|&&(_, meant)| meant == c && c != '/') {
            Some(&(letter, _)) => string.extend(['\\', char::from(letter)]),
            None if c < ' ' => string += &format!("\\u{:04x}", u32::from(c)),
            None => string.push(c),
        }
    }
    string + "\""
}

/// What may follow a backslash, bar `u`, and what it means.
const ESCAPES: [(u8, char); 8] = [
    (b'"', '"'),
    (b'\\', '\\'),
    (b'/', '/'),
    (b'b', '\u{8}'),
    (b'f', '\u{c}'),
    (b'n', '\n'),
    (b'r', '\r'),
    (b't', '\t'),
];

fn unescape(mut escaped: &str) -> Option<String> {
    let mut units = Vec::new();
    while let Some((plain, rest)) = escaped.split_once('\\') {
        let (unit, length) = escape(rest.as_bytes())?;
        units.extend(plain.encode_utf16().chain([unit]));
        escaped = &rest[length..];
    }
    units.extend(escaped.encode_utf16());
    String::from_utf16(&units).ok()
}

/// The UTF-16 unit that follows a backslash, and how many bytes spell it.
fn escape(bytes: &[u8]) -> Option<(u16, usize)> {
    if let Some(digits) = bytes.strip_prefix(b"u") {
        let mut unit = [0; 2];
        hex::decode_to_slice(digits.get(..4)?, &mut unit).ok()?;
        return Some((u16::from_be_bytes(unit), 5));
    }
    let (_, meant) = ESCAPES
        .iter()
        .find(|(letter, _)| bytes.first() == Some(letter))?;
    Some((*meant as u16, 1))
}

struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    /// Takes an object or an array that is all of the text. `item` takes each of its items.
    fn whole(
        mut self,
        opener: u8,
        what: &'static str,
        mut item: impl FnMut(&mut Self) -> Scanning<()>,
    ) -> Scanning<()> {
        self.expect(opener, what)?;
        let mut has_more = !self.take_token(closer(opener));
        while has_more {
            item(&mut self)?;
            has_more = self.has_another_item(opener)?;
        }
        self.skip_spaces();
        self.require(self.rest().is_empty(), "the end of the line")
    }

    /// Keeps its own stack, since a file can nest deeper than a thread's.
    fn value(&mut self) -> Scanning<&'a str> {
        self.skip_spaces();
        let (start, mut open) = (self.at, Vec::new());
        loop {
            let opener = [b'{', b'['].into_iter().find(|&byte| self.take_token(byte));
            match opener {
                Some(opener) if !self.take_token(closer(opener)) => open.push(opener),
                _ => {
                    if opener.is_none() {
                        self.scalar()?;
                    }
                    while let Some(&opener) = open.last()
                        && !self.has_another_item(opener)?
                    {
                        open.pop();
                    }
                }
            }
            match open.last() {
                None => return Ok(&self.text[start..self.at]),
                Some(b'{') => _ = self.name()?,
                Some(_) => {}
            }
        }
    }

    fn has_another_item(&mut self, opener: u8) -> Scanning<bool> {
        if self.take_token(b',') {
            return Ok(true);
        }
        let what = if opener == b'{' {
            "`,` or `}`"
        } else {
            "`,` or `]`"
        };
        self.expect(closer(opener), what).map(|()| false)
    }

    /// Takes a member's name and its colon.
    fn name(&mut self) -> Scanning<&'a str> {
        self.expect(b'"', "a name in quotes")?;
        let start = self.at - 1;
        self.rest_of_string()?;
        let name = &self.text[start..self.at];
        self.expect(b':', "`:`").map(|()| name)
    }

    fn scalar(&mut self) -> Scanning<()> {
        if self.take(b"\"") {
            return self.rest_of_string();
        }
        if ["true", "false", "null"]
            .iter()
            .any(|word| self.take(word.as_bytes()))
        {
            return Ok(());
        }
        self.take(b"-");
        if !self.take(b"0") {
            self.digits("a value")?;
        }
        if self.take(b".") {
            self.digits("a digit")?;
        }
        if self.take(b"e") || self.take(b"E") {
            _ = self.take(b"+") || self.take(b"-");
            self.digits("a digit")?;
        }
        Ok(())
    }

    fn rest_of_string(&mut self) -> Scanning<()> {
        loop {
            self.skip(|byte| byte >= b' ' && byte != b'"' && byte != b'\\');
            if !self.take(b"\\") {
                let is_closed = self.take(b"\"");
                return self.require(is_closed, "a closing quote");
            }
            let length = escape(self.rest()).map_or(0, |(_, length)| length);
            self.require(length > 0, "an escape")?;
            self.at += length;
        }
    }

    fn digits(&mut self, what: &'static str) -> Scanning<()> {
        let digits = self.skip(|byte| byte.is_ascii_digit());
        self.require(digits > 0, what)
    }

    fn expect(&mut self, token: u8, what: &'static str) -> Scanning<()> {
        let is_there = self.take_token(token);
        self.require(is_there, what)
    }

    fn require(&self, holds: bool, expected: &'static str) -> Scanning<()> {
        let column = (self.at + 1).min(self.text.len()).max(1);
        holds.then_some(()).ok_or(SyntaxError { expected, column })
    }

    fn take_token(&mut self, token: u8) -> bool {
        self.skip_spaces();
        self.take(&[token])
    }

    fn take(&mut self, bytes: &[u8]) -> bool {
        let is_there = self.rest().starts_with(bytes);
        self.at += if is_there { bytes.len() } else { 0 };
        is_there
    }

    fn skip_spaces(&mut self) {
        self.skip(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n'));
    }

    fn skip(&mut self, is_skipped: impl Fn(u8) -> bool) -> usize {
        let count = self
            .rest()
            .iter()
            .take_while(|&&byte| is_skipped(byte))
            .count();
        self.at += count;
        count
    }

    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }
}

fn closer(opener: u8) -> u8 {
    if opener == b'{' { b'}' } else { b']' }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expected {}", self.expected)
    }
}
