//! The members of a JSON object, with their values left exactly as they were written.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

pub struct Member<'a> {
    pub name: Cow<'a, str>,
    /// JSON text, so that no number is rounded.
    pub value: &'a str,
}

/// The members in their order, repeated names included.
pub fn members(object: &str) -> serde_json::Result<Vec<Member<'_>>> {
    serde_json::from_str(object).map(|Members(members)| members)
}

/// A JSON value as a field's text: a string without its quotes, and null as nothing.
pub fn text(value: &str) -> Cow<'_, str> {
    match value
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(plain) if !plain.contains('\\') => plain.into(),
        // Half of a surrogate pair is no character, so such a string keeps its escapes.
        Some(escaped) => serde_json::from_str(value).map_or(escaped.into(), Cow::Owned),
        None if value == "null" => "".into(),
        None => value.into(),
    }
}

struct Members<'a>(Vec<Member<'a>>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some((name, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            self.0.push(Member {
                name: text(name.get()),
                value: value.get(),
            });
        }
        Ok(self)
    }
}
