//! What a table's metadata says of its typed columns.
//!
//! ```text
//! "types":[{"type":"timestamp[us,UTC]","required":true},
//!          {"type":"string","codes":"int8","ordered":true,"categories":["low","high"]}],
//! "series":1,"metadata":{"pandas":"..."}
//! ```

use super::types::{Family, ValueType};
use crate::rows::json::{self, Member};

/// What Arrow lets a program attach to a column or a table.
type Annotations = Vec<(String, String)>;

/// The types of a table's columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Typing {
    pub columns: Vec<TypedColumn>,
    /// The column whose text is the name of each row's series, if one is.
    pub series: Option<usize>,
    pub annotations: Annotations,
}

/// All that is known of a column but its name.
#[derive(Clone, Debug, PartialEq)]
pub struct TypedColumn {
    pub value_type: ValueType,
    pub is_nullable: bool,
    pub categories: Option<Categories>,
    pub annotations: Annotations,
}

/// How a column is coded in Arrow. Rows hold the values themselves, so none depends on this.
#[derive(Clone, Debug, PartialEq)]
pub struct Categories {
    /// An integer type.
    pub codes: ValueType,
    pub is_ordered: bool,
    /// The cells in their order, used or not. `None` if they were too many to keep.
    pub values: Option<Vec<Vec<u8>>>,
}

impl Typing {
    /// As members of a JSON object.
    pub fn to_members(&self) -> Vec<String> {
        let columns: Vec<String> = self.columns.iter().map(TypedColumn::to_json).collect();
        let mut members = vec![format!(r#""types":[{}]"#, columns.join(","))];
        members.extend(self.series.map(|column| format!(r#""series":{column}"#)));
        members.extend(annotations_member(&self.annotations));
        members
    }

    pub fn from_members(members: &[Member]) -> Option<Self> {
        let columns = json::elements(member(members, "types")?).ok()?.into_iter();
        let columns: Vec<_> = columns.map(TypedColumn::from_json).collect::<Option<_>>()?;
        let is_text = |index: &usize| {
            (columns.get(*index)).is_some_and(|column| column.value_type.family() == Family::Text)
        };
        let series = match member(members, "series") {
            None => None,
            Some(index) => Some(index.parse().ok().filter(is_text)?),
        };
        Some(Self {
            columns,
            series,
            annotations: annotations_from(members)?,
        })
    }
}

impl TypedColumn {
    pub fn plain(value_type: ValueType) -> Self {
        Self {
            value_type,
            is_nullable: true,
            categories: None,
            annotations: Vec::new(),
        }
    }

    /// A category as the metadata spells it.
    pub fn category_json(&self, cell: &[u8]) -> String {
        match self.value_type.family() {
            Family::Text => json::string(&String::from_utf8_lossy(cell)),
            _ => json::string(&hex::encode(cell)),
        }
    }

    fn to_json(&self) -> String {
        let name = json::string(&self.value_type.to_string());
        let mut members = vec![format!(r#""type":{name}"#)];
        members.extend((!self.is_nullable).then(|| r#""required":true"#.to_owned()));
        if let Some(categories) = &self.categories {
            members.push(format!(r#""codes":"{}""#, categories.codes));
            members.extend((categories.is_ordered).then(|| r#""ordered":true"#.to_owned()));
            members.extend(categories.values.as_ref().map(|values| {
                let values: Vec<_> = values.iter().map(|cell| self.category_json(cell)).collect();
                format!(r#""categories":[{}]"#, values.join(","))
            }));
        }
        members.extend(annotations_member(&self.annotations));
        format!("{{{}}}", members.join(","))
    }

    fn from_json(object: &str) -> Option<Self> {
        let members = json::members(object).ok()?;
        let member = |name| member(&members, name);
        let value_type = ValueType::parse(&json::text(member("type")?))?;
        let categories = match member("codes") {
            None => None,
            Some(codes) => Some(Categories {
                codes: ValueType::parse(&json::text(codes))
                    .filter(|codes| matches!(codes, ValueType::Int(_) | ValueType::Uint(_)))?,
                is_ordered: member("ordered") == Some("true"),
                values: match member("categories") {
                    None => None,
                    Some(array) => Some(categories_from(array, &value_type)?),
                },
            }),
        };
        Some(Self {
            value_type,
            is_nullable: member("required") != Some("true"),
            categories,
            annotations: annotations_from(&members)?,
        })
    }
}

fn categories_from(array: &str, value_type: &ValueType) -> Option<Vec<Vec<u8>>> {
    let cell = |value| match value_type.family() {
        Family::Text => Some(json::text(value).into_owned().into_bytes()),
        _ => hex::decode(&*json::text(value))
            .ok()
            .filter(|cell| value_type.width().is_none_or(|width| width == cell.len())),
    };
    json::elements(array).ok()?.into_iter().map(cell).collect()
}

fn member<'a>(members: &[Member<'a>], name: &str) -> Option<&'a str> {
    Some(members.iter().find(|member| member.name == name)?.value)
}

fn annotations_member(annotations: &Annotations) -> Option<String> {
    let pairs: Vec<String> = annotations
        .iter()
        .map(|(name, value)| format!("{}:{}", json::string(name), json::string(value)))
        .collect();
    (!pairs.is_empty()).then(|| format!(r#""metadata":{{{}}}"#, pairs.join(",")))
}

fn annotations_from(members: &[Member]) -> Option<Annotations> {
    let pairs = json::members(member(members, "metadata").unwrap_or("{}")).ok()?;
    let pair = |Member { name, value }| (name.into_owned(), json::text(value).into_owned());
    Some(pairs.into_iter().map(pair).collect())
}
