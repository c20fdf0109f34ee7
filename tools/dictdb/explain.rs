//! `--explain`: what the engine read to answer a query.

use std::ops::Range;

use dictdb::rows::{Rows, key_text};

use crate::failure::Result;
use crate::output::terminal::note;
use crate::phrases::counted;

pub fn print(rows: &Rows) -> Result<()> {
    let Some((keys, trace)) = rows.explain()? else {
        note("no key can match, so no pages were read");
        return Ok(());
    };
    let [low, high] = [keys.start(), keys.end()].map(key_text);
    let numbers = |numbers: Vec<u8>| list(numbers.iter().map(u8::to_string).collect());
    let (examined, returned) = (trace.records_examined(), trace.records_returned());
    note(format_args!("keys         {low} to {high}"));
    note(format_args!("levels       {}", numbers(trace.levels())));
    note(format_args!(
        "hash tables  {}",
        numbers(trace.hash_tables())
    ));
    note(format_args!(
        "data pages   {}",
        pages(trace.data_pages(), &trace.data_runs())
    ));
    note(format_args!(
        "index pages  {}",
        pages(trace.index_pages(), &trace.index_runs())
    ));
    note(format_args!(
        "records      {examined} examined, {returned} returned"
    ));
    Ok(())
}

fn pages(count: u64, runs: &[Range<u64>]) -> String {
    let run = |pages: &Range<u64>| match pages.end - pages.start {
        1 => pages.start.to_string(),
        _ => format!("{}-{}", pages.start, pages.end - 1),
    };
    format!(
        "{count} in {}: {}",
        counted(runs.len() as u64, "run"),
        list(runs.iter().map(run).collect())
    )
}

fn list(mut items: Vec<String>) -> String {
    const SHOWN: usize = 12;
    if items.len() > SHOWN {
        items.splice(SHOWN.., ["...".to_owned()]);
    }
    if items.is_empty() {
        "none".into()
    } else {
        items.join(", ")
    }
}
