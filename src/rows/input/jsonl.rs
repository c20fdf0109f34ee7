//! Reads JSON Lines: an object on each line, stored as it was written.

use std::collections::HashSet;

use super::lines::Lines;
use super::reader::{InputRow, RowReader};
use super::tally::Tally;
use crate::rows::columns::{self, same_name};
use crate::rows::error::{InputError, InputResult};
use crate::rows::json::{self, Member};
use crate::rows::phrases::quoted;
use crate::rows::schema::{MAX_COLUMNS, RowKind, Schema};

pub struct JsonReader {
    lines: Lines,
    /// The columns are the members' names, in the order in which they first appeared.
    schema: Schema,
    known: HashSet<String>,
    /// The one member to store bare, if that was asked for.
    value: Option<String>,
    comments: Tally,
}

impl JsonReader {
    pub fn open(mut lines: Lines, key: &str, value: Option<&str>) -> InputResult<Self> {
        let mut schema = Schema {
            kind: RowKind::Json,
            columns: Vec::new(),
            key: 0,
        };
        let mut known = HashSet::new();
        while lines.advance()? {
            if is_content(lines.text()) {
                add_columns(&mut schema, &mut known, &members(&lines)?)?;
            }
        }
        if schema.columns.is_empty() {
            return Err(InputError::new(
                "the input is empty: it has no object with members",
            ));
        }
        schema.key = columns::find(&schema.columns, key)?;
        let value = value
            .map(|name| columns::find(&schema.columns, name))
            .transpose()?;
        let value = value.map(|index| schema.columns[index].clone());
        lines.leave_sample(lines.first_number());
        Ok(Self {
            lines,
            schema,
            known,
            value,
            comments: Tally::default(),
        })
    }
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
            add_columns(&mut self.schema, &mut self.known, &members)
                .map_err(|p| p.on_line(line))?;
            let name = self.schema.key_name();
            let key = key_text(&members, name).map_err(|p| p.on_line(line).in_column(quoted(name)));
            row.start(line);
            row.key.extend_from_slice(key?.as_bytes());
            let member = |name: &String| members.iter().find(|member| member.name == *name);
            let value = match self.value.as_ref().map(member) {
                Some(member) => json::text(member.map_or("null", |member| member.value)),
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
            self.known = stored.columns.iter().cloned().collect();
        }
        has_same_key
    }

    fn may_gain_columns(&self) -> bool {
        true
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

/// The text of the member called `name`; empty if that is absent or null.
pub fn key_text(members: &[Member], name: &str) -> InputResult<String> {
    let is_exact = members.iter().any(|member| member.name == name);
    let mut found = members.iter().filter(|member| match is_exact {
        true => member.name == name,
        false => same_name(&member.name, name),
    });
    match (found.next(), found.next()) {
        (None, _) => Ok(String::new()),
        (_, Some(_)) => Err(InputError::new("the object has this member twice")),
        (Some(member), _) if member.value.starts_with(['{', '[']) => Err(InputError::new(
            "a key must be a string or a number, not an object or an array",
        )),
        (Some(member), _) => Ok(json::text(member.value).into_owned()),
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

/// Adds the members' new names to the schema, and to `known`, which indexes it.
pub fn add_columns(
    schema: &mut Schema,
    known: &mut HashSet<String>,
    members: &[Member],
) -> InputResult<()> {
    for (index, Member { name, .. }) in members.iter().enumerate() {
        let is_in_place = schema
            .columns
            .get(index)
            .is_some_and(|column| column == name);
        if !is_in_place && !known.contains(name.as_ref()) {
            known.insert(name.to_string());
            schema.columns.push(name.to_string());
        }
    }
    if schema.columns.len() > MAX_COLUMNS {
        return Err(InputError::new(format!(
            "the objects use more than {MAX_COLUMNS} names"
        )));
    }
    Ok(())
}
