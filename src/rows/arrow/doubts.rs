//! What a join of typed rows with a table from text has to assume. Such a table has no types to
//! compare, so a few of its rows speak for it.

use super::left::LeftKeys;
use crate::rows::error::RowResult;
use crate::rows::field::FieldPicker;
use crate::rows::keys::argument::KeyParser;
use crate::rows::near::Order;
use crate::rows::phrases::quoted;
use crate::rows::schema::Schema;
use crate::rows::table::RowTable;
use crate::rows::typed::{Family, ValueType};

const SAMPLED_SERIES: usize = 100;

/// A warning for each way in which the two sides may mean different things by equal values.
pub fn doubts(left: &LeftKeys, table: &RowTable) -> RowResult<Vec<String>> {
    let (Some(schema), None) = (&table.heading.schema, table.heading.typing()) else {
        return Ok(Vec::new());
    };
    let mut doubts = Vec::from_iter(zone_doubt(left, table, schema)?);
    for (index, by) in left.by.iter().enumerate() {
        if matches!(by.value_type, ValueType::Int(_) | ValueType::Uint(_)) {
            doubts.extend(spelling_doubt(&by.name, index, table)?);
        }
    }
    Ok(doubts)
}

/// One side's times have a zone, and the other's are in UTC for lack of one.
fn zone_doubt(left: &LeftKeys, table: &RowTable, schema: &Schema) -> RowResult<Option<String>> {
    let (near, family) = (table.as_near()?, left.key.value_type.family());
    let is_settled = left.has_zone() || near.keys.conventions.time_zone.is_some();
    if is_settled || !matches!(family, Family::Local | Family::Instant) {
        return Ok(None);
    }
    let (snapshot, all) = (&table.snapshot, near.keys.kind.ranks());
    let Some(series) = near.records.series_names(snapshot, 1)?.pop() else {
        return Ok(None);
    };
    let mut records = near.records.walk(snapshot, series, all, Order::Ascending)?;
    let Some(record) = records.next() else {
        return Ok(None);
    };
    let fields = table.row(series, record?)?.fields()?;
    let text = FieldPicker::find(schema, schema.key_name())?.text(&fields);
    let elsewhere = KeyParser {
        query_zone: Some("+01:00".into()),
        ..near.keys.clone()
    };
    let (Ok(here), Ok(there)) = (near.keys.place(&text), elsewhere.place(&text)) else {
        return Ok(None);
    };
    let (column, sample) = (quoted(&left.key.name), quoted(&text));
    Ok(match (family, here == there) {
        (Family::Local, true) => Some(format!(
            "column {column} has no zone, and was taken as UTC to match instants such as {sample}"
        )),
        (Family::Instant, false) => Some(format!(
            "column {column} has a zone, but the table's times, such as {sample}, had none and \
             were taken as UTC; load it with --time-zone to say which"
        )),
        _ => None,
    })
}

/// Integers name the series `7`, and never `007` or `7.0`. `column` is the `index`th that names one.
fn spelling_doubt(column: &str, index: usize, table: &RowTable) -> RowResult<Option<String>> {
    let is_other_spelling = |text: &&str| match text.parse::<i128>() {
        Ok(integer) => integer.to_string() != *text,
        Err(_) => text
            .parse::<f64>()
            .is_ok_and(|number| number.fract() == 0.0),
    };
    let series = (table.as_near()?.records).series_names(&table.snapshot, SAMPLED_SERIES)?;
    let names = series.iter().filter_map(|name| str::from_utf8(name).ok());
    let mut values = names.filter_map(|name| name.split('\t').nth(index));
    Ok(values.find(is_other_spelling).map(|sample| {
        format!(
            "column {} has integers, which do not match series that the table spells like {}; \
             read it as text",
            quoted(column),
            quoted(sample)
        )
    }))
}
