//! Reads JSON Lines: an object on each line, stored as it was written.

use std::borrow::Cow;
use std::collections::HashSet;

use super::lines::Lines;
use super::reader::{InputRow, RowReader, Wanted};
use super::tally::Tally;
use crate::MAX_METADATA_BYTES;
use crate::rows::columns::{self, same_name};
use crate::rows::error::{InputError, InputResult};
use crate::rows::json::{self, Member};
use crate::rows::keys::survey::MarkHint;
use crate::rows::phrases::quoted;
use crate::rows::schema::{MAX_COLUMNS, RowKind, Schema};

/// Reads the objects of a file.
pub struct JsonReader {
    lines: Lines,
    /// The columns are the members' names, in the order in which they first appeared.
    schema: Schema,
    known: KnownNames,
    /// The one member to store bare, if that was asked for.
    value: Option<Selector>,
    mark_hint: MarkHint,
    comments: Tally,
}

/// A member of each object, or something inside that member.
struct Selector {
    column: usize,
    path: Option<String>,
}

/// An index of a schema's columns.
#[derive(Default)]
pub struct KnownNames {
    names: HashSet<String>,
    bytes: usize,
}

impl JsonReader {
    pub fn open(mut lines: Lines, key: &str, wanted: Wanted) -> InputResult<Self> {
        let mut schema = Schema {
            kind: RowKind::Json,
            columns: Vec::new(),
            key: 0,
            key_path: None,
        };
        let mut known = KnownNames::default();
        while lines.advance()? {
            if is_content(lines.text()) {
                known.add(&mut schema, &members(&lines)?)?;
            }
        }
        if schema.columns.is_empty() {
            return Err(InputError::new(
                "the input is empty: it has no object with members",
            ));
        }
        let sample = || {
            lines
                .sample()
                .iter()
                .filter_map(|line| json::members(line).ok())
        };
        let select = |name| Selector::find(name, &schema.columns, sample);
        let (key, value) = (select(key)?, wanted.value.map(select).transpose()?);
        for name in wanted.others {
            select(name)?;
        }
        // JSON's own numbers have decimal points. Those in its strings may have anything.
        let has_numbers = sample().any(|members| {
            let found = key.select(&schema.columns, &members);
            found.is_some_and(|value| !value.starts_with('"') && value.contains('.'))
        });
        (schema.key, schema.key_path) = (key.column, key.path);
        lines.leave_sample(lines.first_number());
        Ok(Self {
            lines,
            schema,
            known,
            value,
            mark_hint: if has_numbers {
                MarkHint::Points
            } else {
                MarkHint::Nothing
            },
            comments: Tally::default(),
        })
    }
}

impl Selector {
    /// A column by its name or number, or else a path that leads somewhere in the sample.
    fn find<'a, S: Iterator<Item = Vec<Member<'a>>>>(
        wanted: &str,
        names: &[String],
        sample: impl Fn() -> S,
    ) -> InputResult<Self> {
        let column = columns::find(names, wanted).map(|column| Self { column, path: None });
        column.or_else(|error| {
            let starts =
                (0..names.len()).filter(|&column| json::starts_path(&names[column], wanted));
            let mut paths = starts.map(|column| Self {
                column,
                path: Some(wanted.to_owned()),
            });
            let is_used =
                |path: &Self| sample().any(|members| path.select(names, &members).is_some());
            paths.find(is_used).ok_or(error)
        })
    }

    fn select<'a>(&self, names: &[String], members: &[Member<'a>]) -> Option<&'a str> {
        let name = &names[self.column];
        let member = members.iter().find(|member| member.name == *name)?;
        inside(member.value, name, self.path.as_deref())
    }
}

/// What `path` leads to, given the value of the member that it starts with.
fn inside<'a>(value: &'a str, name: &str, path: Option<&str>) -> Option<&'a str> {
    path.map_or(Some(value), |path| {
        json::descend(value, path.get(name.len() + 1..)?)
    })
}

impl RowReader for JsonReader {
    fn read(&mut self, row: &mut InputRow) -> InputResult<bool> {
        while self.lines.advance()? {
            let (line, text) = (self.lines.number(), self.lines.text().trim());
            if !is_content(text) {
                if !text.is_empty() {
                    self.comments.add(line);
                }
                continue;
            }
            let members = members(&self.lines)?;
            self.known
                .add(&mut self.schema, &members)
                .map_err(|error| error.on_line(line))?;
            let key = key_text(&members, &self.schema).map_err(|error| {
                error
                    .on_line(line)
                    .in_column(quoted(self.schema.key_name()))
            })?;
            row.start(line);
            row.lacks_key = key.is_none();
            row.key
                .extend_from_slice(key.unwrap_or_default().as_bytes());
            let value = match &self.value {
                Some(value) => json::text(
                    value
                        .select(&self.schema.columns, &members)
                        .unwrap_or("null"),
                ),
                None => text.into(),
            };
            row.value.extend_from_slice(value.as_bytes());
            return Ok(true);
        }
        Ok(false)
    }

    fn schema(&self) -> Option<&Schema> {
        self.value.is_none().then_some(&self.schema)
    }

    fn key_name(&self) -> &str {
        self.schema.key_name()
    }

    fn conform(&mut self, stored: &Schema) -> bool {
        let has_same_key = same_name(stored.key_name(), self.schema.key_name());
        if has_same_key {
            self.schema = stored.clone();
            self.known = KnownNames::of(stored);
        }
        has_same_key
    }

    fn may_gain_columns(&self) -> bool {
        true
    }

    fn mark_hint(&self) -> MarkHint {
        self.mark_hint
    }

    fn warnings(&self) -> Vec<String> {
        let comments = self.comments.warning("skipped", "line", "of comment");
        self.lines.warning().into_iter().chain(comments).collect()
    }
}

/// Whether a line is neither blank nor a comment.
pub fn is_content(line: &str) -> bool {
    !matches!(
        line.trim_start().as_bytes(),
        [] | [b'#', ..] | [b'/', b'/', ..]
    )
}

/// The text of an object's key; `None` if that is absent or null.
pub fn key_text<'a>(members: &[Member<'a>], schema: &Schema) -> InputResult<Option<Cow<'a, str>>> {
    Ok(key_value(members, schema)?.map(json::text))
}

/// Likewise, as it stands in the object.
pub fn key_value<'a>(members: &[Member<'a>], schema: &Schema) -> InputResult<Option<&'a str>> {
    let name = &*schema.columns[schema.key];
    let is_exact = members.iter().any(|member| member.name == name);
    let mut found = members.iter().filter(|member| match is_exact {
        true => member.name == name,
        false => same_name(&member.name, name),
    });
    let key = found
        .next()
        .and_then(|member| inside(member.value, name, schema.key_path.as_deref()));
    match key.filter(|&key| key != "null") {
        _ if found.next().is_some() => Err(InputError::new("the object has this member twice")),
        Some(key) if key.starts_with(['{', '[']) => Err(InputError::new(format!(
            "a key must be a string or a number, not an object or an array; name a part of it, as \
             in {}.{}",
            schema.key_name(),
            json::members(key)
                .ok()
                .and_then(|inner| Some(inner.first()?.name.clone()))
                .unwrap_or("0".into())
        ))),
        key => Ok(key),
    }
}

fn members(lines: &Lines) -> InputResult<Vec<Member<'_>>> {
    json::members(lines.text()).map_err(|error| {
        let column = error.column;
        let rest = lines.text().get(column - 1..).unwrap_or_default();
        let advice = match rest.starts_with("NaN") || rest.starts_with("Infinity") {
            true => "JSON has no NaN or Infinity, so write null or a string",
            false => "each line must be one whole object (`jq -c '.[]'` makes that of an array)",
        };
        InputError::at(lines.number(), format!("{error}; {advice}")).in_column(column)
    })
}

impl KnownNames {
    pub fn of(schema: &Schema) -> Self {
        Self {
            names: schema.columns.iter().cloned().collect(),
            bytes: schema.columns.iter().map(String::len).sum(),
        }
    }

    /// Adds the members' new names to the schema that this indexes.
    pub fn add(&mut self, schema: &mut Schema, members: &[Member]) -> InputResult<()> {
        for (index, Member { name, .. }) in members.iter().enumerate() {
            let is_in_place = schema
                .columns
                .get(index)
                .is_some_and(|column| column == name);
            if !is_in_place && !self.names.contains(name.as_ref()) {
                self.bytes += name.len();
                self.names.insert(name.to_string());
                schema.columns.push(name.to_string());
            }
        }
        if schema.columns.len() > MAX_COLUMNS || self.bytes > MAX_METADATA_BYTES {
            return Err(InputError::new(format!(
                "the objects use more than {MAX_COLUMNS} names, or {} MiB of them",
                MAX_METADATA_BYTES >> 20
            )));
        }
        Ok(())
    }
}
