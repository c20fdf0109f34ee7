//! What a load is asked to do.

use crate::KeyType;
use crate::rows::bytes::ByteFormat;
use crate::rows::input::reader::RowReader;
use crate::rows::options::ReadOptions;
use crate::rows::schema::Schema;

/// Loads a file into a table, all or nothing.
///
/// The file is CSV, TSV, JSON Lines, or a dump of LMDB or cdb, and may be compressed. A column is
/// a name in any case and spacing, or a number from 1.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = dictdb::Database::open(folder.path().join("db"))?;
/// use dictdb::rows::Load;
///
/// let file = "Stadt;Einwohner\nBern;134.591,0\nChur;\n";
/// let loaded = Load::near("einwohner").read(file.as_bytes())?.commit(&db, "towns")?;
/// assert_eq!(loaded.rows, 1);
/// assert_eq!(loaded.warnings, ["skipped 1 row with a missing key (line 3)"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Load {
    pub(super) key: Option<String>,
    pub(super) is_near: bool,
    pub(super) by: Vec<String>,
    pub(super) key_type: Option<KeyType>,
    pub(super) value: Option<String>,
    pub(super) bytes: ByteFormat,
    pub(super) replaces: bool,
    pub(super) options: ReadOptions,
}

impl Load {
    /// A load of an exact table, keyed by `column`. The last row of a key wins.
    pub fn exact(column: impl Into<String>) -> Self {
        Self {
            key: Some(column.into()),
            ..Self::pairs()
        }
    }

    /// A load of a near table, keyed by a `column` of numbers or times. Every row is kept.
    pub fn near(column: impl Into<String>) -> Self {
        Self {
            is_near: true,
            ..Self::exact(column)
        }
    }

    /// A load of an exact table from a dump of LMDB or cdb, which brings its own keys and values.
    pub fn pairs() -> Self {
        Self {
            key: None,
            is_near: false,
            by: Vec::new(),
            key_type: None,
            value: None,
            bytes: ByteFormat::Plain,
            replaces: false,
            options: ReadOptions::default(),
        }
    }

    /// Makes a near load one of a series table, with a series for each combination of values in
    /// these columns. Values are compared as text, and a row that lacks one is like a row without a
    /// key. A load that adds to a series table goes by the table's own columns if it names none.
    pub fn by(mut self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        self.by = columns.into_iter().map(Into::into).collect();
        self
    }

    /// The type of a near table's keys. By default it comes from the whole column.
    pub fn key_type(mut self, key_type: KeyType) -> Self {
        self.key_type = Some(key_type);
        self
    }

    /// Stores just `column` as each key's value, in a table without columns.
    /// The values, and exact keys, are spelled in `format`.
    pub fn value(mut self, column: impl Into<String>, format: ByteFormat) -> Self {
        self.value = Some(column.into());
        self.bytes = format;
        self
    }

    /// Whether the file takes the place of the table's content, instead of being added to it.
    pub fn replace(mut self, replaces: bool) -> Self {
        self.replaces = replaces;
        self
    }

    /// How to read the file.
    pub fn options(mut self, options: ReadOptions) -> Self {
        self.options = options;
        self
    }

    /// The columns of what is stored of the reader's rows, unless that is a bare value.
    pub(super) fn stored_schema<'r>(&self, reader: &'r dyn RowReader) -> Option<&'r Schema> {
        reader.schema().filter(|_| self.value.is_none())
    }
}
