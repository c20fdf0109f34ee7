//! The flags that say how to read a file, shared by `load` and `join`.

use encoding_rs::Encoding;

use super::number::DecimalMark;
use super::time::DateOrder;

/// Besides an empty field, in any letter case.
const MISSING_NEAR_KEYS: [&str; 5] = ["NA", "NaN", "null", "N/A", "#N/A"];

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// Fields separated by commas, semicolons, tabs or pipes
    Csv,
    /// Fields separated by tabs
    Tsv,
    /// JSON Lines: an object on each line
    #[value(alias = "ndjson")]
    Jsonl,
    /// The output of mdb_dump
    Mdb,
    /// The output of cdb -d
    Cdb,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Comments {
    /// Skip them if they start with "# " or are too short for a row
    #[default]
    Auto,
    /// Skip them all
    Always,
    /// Read them as rows
    Never,
}

#[derive(Default, clap::Args)]
#[command(next_help_heading = "Reading the file")]
pub struct InputOptions {
    /// Set by each command, because `join` needs `--format` for its output.
    #[arg(skip)]
    pub format: Option<Format>,
    /// The first row is data; call the columns 1, 2, ...
    #[arg(long)]
    pub no_header: bool,
    /// Fail on a row without a key, instead of skipping it
    #[arg(long)]
    pub strict: bool,
    /// Treat this key as missing too (may be repeated)
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub missing: Vec<String>,
    /// The character between fields, or "tab" [default: detected]
    #[arg(long, alias = "delimiter", value_name = "CHAR", value_parser = separator)]
    pub separator: Option<u8>,
    /// The text encoding, such as windows-1251 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,
    /// Ignore the first N lines
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    pub skip: u64,
    /// What to do with lines that start with #
    #[arg(long, value_name = "WHEN", value_enum, default_value_t)]
    pub comments: Comments,
    /// Treat quotes as ordinary characters
    #[arg(long)]
    pub no_quotes: bool,
    /// Keep the spaces around unquoted fields
    #[arg(long)]
    pub keep_spaces: bool,
    #[command(flatten)]
    pub spelling: SpellingOptions,
}

#[derive(Default, clap::Args)]
pub struct SpellingOptions {
    /// The decimal mark in numeric keys [default: detected]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<DecimalMark>,
    /// How to read dates such as 03/04/2021 [default: detected]
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// Read keys as times by a strptime pattern, such as %y/%m/%d or %s
    #[arg(long, value_name = "PATTERN", conflicts_with_all = ["decimal", "date_order"])]
    pub time_format: Option<String>,
}

impl InputOptions {
    pub fn is_missing_exact_key(&self, key: &[u8]) -> bool {
        key.is_empty() || self.missing.iter().any(|missing| missing.as_bytes() == key)
    }

    pub fn is_missing_near_key(&self, key: &[u8]) -> bool {
        let key = key.trim_ascii();
        self.is_missing_exact_key(key)
            || MISSING_NEAR_KEYS
                .iter()
                .any(|word| word.as_bytes().eq_ignore_ascii_case(key))
    }
}

fn separator(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        [byte] if !b"\"\r\n".contains(byte) => Ok(*byte),
        _ => Err("expected one ASCII character other than a quote, or \"tab\""),
    }
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a name such as utf-8, utf-16le, windows-1252, koi8-r, gbk or shift_jis")
}
