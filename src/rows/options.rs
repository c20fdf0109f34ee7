//! How to read a file, where its content does not say.

/// Besides an empty field, in any letter case.
const MISSING_NEAR_KEYS: [&str; 5] = ["NA", "NaN", "null", "N/A", "#N/A"];

/// How to read a file. By default everything is detected. What the file leaves open is read as the
/// table's earlier files were, and failing that is refused.
///
/// Messages name these as the command line spells them: `--date-order` is `date_order`.
///
/// ```
/// use dictdb::rows::{DecimalMark, ReadOptions};
///
/// let mut options = ReadOptions::default();
/// options.decimal = Some(DecimalMark::Comma);
/// options.skip = 2;
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The file's format.
    pub format: Option<InputFormat>,
    /// The text encoding, by a label of the Encoding Standard such as `windows-1251`.
    pub encoding: Option<String>,
    /// How many lines to ignore at the top.
    pub skip: u64,
    /// How many lines to ignore at the end, not counting blank ones.
    pub skip_footer: usize,
    /// What stands between fields.
    pub separator: Option<Separator>,
    /// The first row is data. The columns are called `1`, `2` and so on.
    pub no_header: bool,
    /// What to do with lines that start with `#`.
    pub comments: Comments,
    /// Quotes are ordinary characters.
    pub no_quotes: bool,
    /// The spaces around an unquoted field belong to it.
    pub keep_spaces: bool,
    /// A row without a key is an error, instead of being skipped.
    pub strict: bool,
    /// Further keys that count as missing.
    pub missing: Vec<String>,
    /// The decimal mark in numeric keys.
    pub decimal: Option<DecimalMark>,
    /// How to read dates such as 03/04/2021.
    pub date_order: Option<DateOrder>,
    /// Keys are times in this `strptime` pattern.
    pub time_format: Option<String>,
    /// Keys are times that count this unit, with any fraction.
    pub time_unit: Option<TimeUnit>,
    /// The zone of times that name none: an IANA name or an offset. By default it is UTC.
    pub time_zone: Option<String>,
    /// Near keys that are finer than the table's key type are rounded without a word.
    pub round_keys: bool,
}

/// A kind of file that holds rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// Fields with any separator.
    Csv,
    /// Fields separated by tabs.
    Tsv,
    /// JSON Lines: an object on each line.
    Jsonl,
    /// The output of `mdb_dump`.
    Mdb,
    /// The output of `cdb -d`.
    Cdb,
}

/// What stands between the fields of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Separator {
    /// An ASCII character other than a quote or a line end.
    Byte(u8),
    /// Any run of spaces and tabs. Those at the ends of a line do not count.
    Whitespace,
}

/// What to do with lines that start with `#`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Comments {
    /// Skip them if they start with `# ` or are too short for a row.
    #[default]
    Auto,
    /// Skip them all.
    Always,
    /// Read them as rows.
    Never,
}

/// What stands between the whole and the fraction. The other mark may then group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// How to read a date such as 03/04/2021.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// Day first: 3 April
    Dmy,
    /// Month first: 4 March
    Mdy,
}

/// What a time counts, if it is written as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeUnit {
    /// Seconds since 1970.
    Seconds,
    /// Milliseconds since 1970.
    Milliseconds,
    /// Microseconds since 1970.
    Microseconds,
    /// Nanoseconds since 1970.
    Nanoseconds,
    /// A spreadsheet's days, in the 1900 system. They are local times, to the millisecond.
    Excel,
}

impl ReadOptions {
    pub(super) fn is_missing_exact_key(&self, key: &[u8]) -> bool {
        key.is_empty() || self.missing.iter().any(|missing| missing.as_bytes() == key)
    }

    pub(super) fn is_missing_near_key(&self, key: &[u8]) -> bool {
        let key = key.trim_ascii();
        self.is_missing_exact_key(key) || is_missing_word(key)
    }
}

/// Whether a field says that it has no number or time.
pub(super) fn is_missing_word(field: &[u8]) -> bool {
    field.is_empty()
        || MISSING_NEAR_KEYS
            .iter()
            .any(|word| word.as_bytes().eq_ignore_ascii_case(field))
}
