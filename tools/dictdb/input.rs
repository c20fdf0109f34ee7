//! The flags that say how to read a file, shared by `load` and `join`.

use dictdb::rows::{
    Comments, DateOrder, DecimalMark, InputFormat, ReadOptions, Separator, TimeUnit,
};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum FormatArg {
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
    /// Parquet, whose columns keep their types
    Parquet,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum CommentsArg {
    /// Skip them if they start with "# " or are too short for a row
    #[default]
    Auto,
    /// Skip them all
    Always,
    /// Read them as rows
    Never,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the file")]
pub struct InputArgs {
    /// The first row is data; call the columns 1, 2, ...
    #[arg(long)]
    no_header: bool,
    /// Fail on a row without a key, instead of skipping it
    #[arg(long)]
    strict: bool,
    /// Treat this key as missing too (may be repeated)
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    missing: Vec<String>,
    /// The character between fields, "tab", or "whitespace" for runs of blanks [default: detected]
    #[arg(long, alias = "delimiter", value_name = "CHAR", value_parser = separator)]
    separator: Option<Separator>,
    /// The text encoding, such as windows-1251 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Ignore the first N lines
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    skip: u64,
    /// Ignore the last N lines that are not blank, such as a total
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    skip_footer: usize,
    /// What to do with lines that start with #
    #[arg(long, value_name = "WHEN", value_enum, default_value_t)]
    comments: CommentsArg,
    /// Treat quotes as ordinary characters
    #[arg(long)]
    no_quotes: bool,
    /// Keep the spaces around unquoted fields
    #[arg(long)]
    keep_spaces: bool,
    #[command(flatten)]
    spelling: SpellingArgs,
}

#[derive(clap::Args)]
pub struct SpellingArgs {
    /// The decimal mark in numeric keys [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<DecimalMarkArg>,
    /// How to read dates such as 03/04/2021 [default: detected]
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrderArg>,
    /// Read keys as times by a strptime pattern, such as %y/%m/%d or %s
    #[arg(long, value_name = "PATTERN", conflicts_with_all = ["decimal", "date_order"])]
    time_format: Option<String>,
    /// Read keys as times that count this unit, with any fraction
    #[arg(long, value_name = "UNIT", conflicts_with_all = ["time_format", "date_order"])]
    time_unit: Option<TimeUnitArg>,
    /// The zone of times that name none, such as Europe/Berlin [default: the table's, or UTC]
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    time_zone: Option<String>,
    /// Round times to the microsecond, and long numbers to floats, without a word
    #[arg(long)]
    round_keys: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum DecimalMarkArg {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum DateOrderArg {
    /// Day first: 3 April
    Dmy,
    /// Month first: 4 March
    Mdy,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum TimeUnitArg {
    /// Seconds since 1970
    S,
    /// Milliseconds since 1970
    Ms,
    /// Microseconds since 1970
    Us,
    /// Nanoseconds since 1970
    Ns,
    /// A spreadsheet's serial dates
    Excel,
}

impl InputArgs {
    /// Each command has its own flag for `format`, because `join` needs `--format` for its output.
    pub fn options(&self, format: Option<FormatArg>) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.format = format.and_then(|format| match format {
            FormatArg::Csv => Some(InputFormat::Csv),
            FormatArg::Tsv => Some(InputFormat::Tsv),
            FormatArg::Jsonl => Some(InputFormat::Jsonl),
            FormatArg::Mdb => Some(InputFormat::Mdb),
            FormatArg::Cdb => Some(InputFormat::Cdb),
            FormatArg::Parquet => None,
        });
        options.encoding = self.encoding.clone();
        options.skip = self.skip;
        options.skip_footer = self.skip_footer;
        options.separator = self.separator;
        options.no_header = self.no_header;
        options.comments = match self.comments {
            CommentsArg::Auto => Comments::Auto,
            CommentsArg::Always => Comments::Always,
            CommentsArg::Never => Comments::Never,
        };
        options.no_quotes = self.no_quotes;
        options.keep_spaces = self.keep_spaces;
        options.strict = self.strict;
        options.missing = self.missing.clone();
        options.decimal = self.spelling.decimal.map(|mark| match mark {
            DecimalMarkArg::Point => DecimalMark::Point,
            DecimalMarkArg::Comma => DecimalMark::Comma,
        });
        options.date_order = self.spelling.date_order.map(|order| match order {
            DateOrderArg::Dmy => DateOrder::Dmy,
            DateOrderArg::Mdy => DateOrder::Mdy,
        });
        options.time_format = self.spelling.time_format.clone();
        options.time_unit = self.spelling.time_unit.map(|unit| match unit {
            TimeUnitArg::S => TimeUnit::Seconds,
            TimeUnitArg::Ms => TimeUnit::Milliseconds,
            TimeUnitArg::Us => TimeUnit::Microseconds,
            TimeUnitArg::Ns => TimeUnit::Nanoseconds,
            TimeUnitArg::Excel => TimeUnit::Excel,
        });
        options.time_zone = self.spelling.time_zone.clone();
        options.round_keys = self.spelling.round_keys;
        options
    }
}

fn separator(text: &str) -> Result<Separator, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(Separator::Byte(b'\t')),
        b"whitespace" => Ok(Separator::Whitespace),
        [byte] => Ok(Separator::Byte(*byte)),
        _ => Err("expected one ASCII character other than a quote, \"tab\" or \"whitespace\""),
    }
}
