//! Feeds arbitrary bytes to the parsers behind `dictdb load`. The first byte chooses the flags.
//!
//! Refusing the input is fine. A panic, a hang, or a row that cannot be read back is not.

#![no_main]

// The program uses more of these modules than the fuzzer can reach.
#[allow(dead_code)]
#[path = "../../tools/dictdb/input/mod.rs"]
mod input;
#[allow(dead_code)]
#[path = "../../tools/dictdb/row/mod.rs"]
mod row;

use std::io::Cursor;

use input::keyed::NearColumn;
use input::options::{Format, InputOptions};
use input::survey::Value;
use input::{Entry, Wanted};
use libfuzzer_sys::fuzz_target;
use row::Layout;

fuzz_target!(|data: &[u8]| {
    let Some((&flags, file)) = data.split_first() else {
        return;
    };
    let _ = load(flags, file);
    // Stored metadata and rows come from a file too.
    let _ = Layout::from_metadata(file);
    let _ = input::fields::split_row(&String::from_utf8_lossy(file));
});

fn load(flags: u8, file: &[u8]) -> input::problem::Result<()> {
    let is_set = |bit: u8| flags & (1 << bit) != 0;
    let formats = [
        Format::Csv,
        Format::Tsv,
        Format::Jsonl,
        Format::Mdb,
        Format::Cdb,
    ];
    let options = InputOptions {
        format: formats.get(usize::from(flags & 7)).copied(),
        no_header: is_set(3),
        no_quotes: is_set(4),
        keep_spaces: is_set(5),
        skip: is_set(6).into(),
        ..InputOptions::default()
    };
    let wanted = Wanted {
        key: Some(if is_set(7) { "key" } else { "1" }),
        value: None,
    };
    let (_, mut reader) = input::open(Cursor::new(file.to_vec()), &options, wanted)?;
    let mut column = NearColumn::new(&*reader, &options, None);
    let (mut entry, mut last_line) = (Entry::default(), 0);
    while reader.read(&mut entry)? {
        assert!(entry.line > last_line, "line numbers rise");
        last_line = entry.line;
        if let Some(layout) = reader.layout() {
            assert!(
                layout.decode(&entry.value, &mut Vec::new()).is_some(),
                "a row reads back"
            );
        }
        if column.observe(&entry).is_ok() && column.survey.is_settled() {
            column
                .convert(&entry, check_value)
                .expect("a key that the survey took converts");
        }
    }
    if let Some(layout) = reader.layout() {
        assert_eq!(
            Layout::from_metadata(&layout.to_metadata()),
            Ok(Some(layout.clone()))
        );
    }
    reader.warnings();
    Ok(())
}

fn check_value(value: &Value) -> Result<(), String> {
    match value {
        Value::Number(text) => text
            .parse::<f64>()
            .map(drop)
            .map_err(|error| error.to_string()),
        Value::Time(_) => Ok(()),
    }
}
