//! A caller's record batches, cut to a size that suits a cache and a core.

use arrow_array::{ArrayRef, RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, DataType, SchemaRef};

use super::parallel::cores;
use crate::rows::error::{InputError, InputResult, RowError, RowResult};
use crate::rows::options::{Comments, ReadOptions};

/// The most rows that are given out together, and as a rule that are worked on together.
pub const BATCH_ROWS: usize = 8192;
/// A batch that is being made ends early once it has about this many bytes.
pub const BATCH_BYTES: usize = 16 << 20;

/// Consecutive rows of a stream.
pub struct BatchSlice {
    pub rows: RecordBatch,
    /// The number of the first, from 1.
    pub first: u64,
}

/// The slices of a stream. All have its columns, and as a rule some rows.
pub struct BatchSlices {
    reader: Box<dyn RecordBatchReader>,
    pub schema: SchemaRef,
    /// What is left of a batch, and how many slices that makes.
    rest: Option<(RecordBatch, usize)>,
    most_rows: usize,
    /// Among how many cores slices of over [`BATCH_ROWS`] are shared out.
    cores: usize,
    /// How many rows have been given.
    pub rows: u64,
}

impl BatchSlice {
    /// About how much memory its own rows take. Views and categories point into more.
    pub fn bytes(&self) -> usize {
        let bytes = |array: &ArrayRef| match array.data_type() {
            DataType::Dictionary(..) => 4 * array.len(),
            DataType::Utf8View | DataType::BinaryView => 16 * array.len(),
            _ => array.to_data().get_slice_memory_size().unwrap_or_default(),
        };
        self.rows.columns().iter().map(bytes).sum()
    }
}

impl BatchSlices {
    pub fn new(reader: impl RecordBatchReader + 'static) -> Self {
        Self {
            schema: reader.schema(),
            reader: Box::new(reader),
            rest: None,
            most_rows: BATCH_ROWS,
            cores: 1,
            rows: 0,
        }
    }

    /// Allows larger slices, of a batch that has enough of them for every core.
    pub fn up_to(self, most_rows: usize) -> Self {
        Self {
            most_rows,
            cores: cores(),
            ..self
        }
    }

    pub fn columns(&self) -> Vec<String> {
        let fields = self.schema.fields().iter();
        fields.map(|field| field.name().clone()).collect()
    }

    pub fn read(&mut self) -> InputResult<Option<BatchSlice>> {
        loop {
            match self.read_even_empty()? {
                Some(slice) if slice.rows.num_rows() == 0 => {}
                slice => return Ok(slice),
            }
        }
    }

    /// A batch without rows still has categories, which a load keeps.
    pub fn read_even_empty(&mut self) -> InputResult<Option<BatchSlice>> {
        let Some((batch, slices)) = self.rest.take() else {
            return match self.reader.next() {
                Some(batch) => self.begin(batch.map_err(unreadable)?).map(Some),
                None => Ok(None),
            };
        };
        Ok(Some(self.cut(&batch, slices)))
    }

    fn begin(&mut self, batch: RecordBatch) -> InputResult<BatchSlice> {
        let declared = self.schema.fields().iter().map(|field| field.data_type());
        if !declared.eq(batch.columns().iter().map(|array| array.data_type())) {
            return Err(InputError::new(format!(
                "the batch that starts at row {} does not have the stream's columns",
                self.rows + 1
            )));
        }
        // Equal parts, and as many for each core, keep them equally busy.
        let rows = batch.num_rows();
        let large = rows.div_ceil(self.most_rows).next_multiple_of(self.cores);
        Ok(self.cut(&batch, large.min(rows.div_ceil(BATCH_ROWS)).max(1)))
    }

    fn cut(&mut self, batch: &RecordBatch, slices: usize) -> BatchSlice {
        let (all, first) = (batch.num_rows(), self.rows + 1);
        let taken = all.div_ceil(slices);
        self.rest = (taken < all).then(|| (batch.slice(taken, all - taken), slices - 1));
        self.rows += taken as u64;
        let rows = batch.slice(0, taken);
        BatchSlice { rows, first }
    }
}

impl Iterator for BatchSlices {
    type Item = RowResult<BatchSlice>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().map_err(Into::into).transpose()
    }
}

/// Keeps apart the faults of a device, and those of what it holds.
fn unreadable(error: ArrowError) -> InputError {
    match error {
        ArrowError::IoError(_, error) => error.into(),
        ArrowError::ExternalError(error) => InputError::new(error.to_string()),
        other => InputError::new(other.to_string()),
    }
}

/// Options for text would do nothing here, though whoever gave them expects something.
pub fn refuse_text_options(options: &ReadOptions) -> RowResult<()> {
    let flags = [
        ("--encoding", options.encoding.is_some()),
        ("--skip", options.skip > 0),
        ("--skip-footer", options.skip_footer > 0),
        ("--separator", options.separator.is_some()),
        ("--no-header", options.no_header),
        ("--comments", options.comments != Comments::Auto),
        ("--no-quotes", options.no_quotes),
        ("--missing", !options.missing.is_empty()),
        ("--decimal", options.decimal.is_some()),
        ("--date-order", options.date_order.is_some()),
        ("--time-format", options.time_format.is_some()),
        ("--time-unit", options.time_unit.is_some()),
        ("--time-zone", options.time_zone.is_some()),
        ("--round-keys", options.round_keys),
    ];
    match flags.into_iter().find(|&(_, is_given)| is_given) {
        Some((flag, _)) => Err(RowError::Argument(format!(
            "{flag} says how to read text, and these columns already have types"
        ))),
        None => Ok(()),
    }
}
