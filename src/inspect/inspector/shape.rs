//! How well the hashing does in one table.

use std::collections::HashMap;

use crate::format::PAGE;
use crate::format::segment::SegmentHeader;
use crate::segment::Layout;
use crate::segment::exact::{ExactSegment, page};
use crate::segment::near::{Cells, DUPLICATE_RUN, MAX_TABLES, NearSegment};

/// Larger buckets are counted as this size.
const MOST_BUCKET_SIZE: usize = 1024;

/// How a table's records are spread over pages, buckets and hash tables, in all its segments.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    page_fill: Vec<u64>,
    bucket_sizes: Vec<u64>,
    hash_table_entries: Vec<u64>,
    duplicate_run_entries: u64,
}

impl Shape {
    /// Element `p` counts the pages of records that are `p` percent full, rounded to the nearest.
    pub fn page_fill(&self) -> &[u64] {
        &self.page_fill
    }

    /// Element `n` counts the buckets with `n` entries. Those with more than 1,024 count as that.
    pub fn bucket_sizes(&self) -> &[u64] {
        &self.bucket_sizes
    }

    /// The entries in each of a near table's four hash tables, from the coarsest to the finest.
    /// Empty for an exact table. Short series are in none.
    pub fn hash_table_entries(&self) -> &[u64] {
        &self.hash_table_entries
    }

    /// The entries of a near table that are in no hash table, because very many share their key.
    pub fn heap_entries(&self) -> u64 {
        self.duplicate_run_entries
    }

    /// Damaged pages are left out.
    pub(super) fn add(&mut self, layout: &Layout, header: &SegmentHeader) {
        match layout {
            Layout::Exact(exact) => self.add_exact(exact),
            Layout::Near(near) => {
                self.add_packed(near, header);
                self.add_cells(near.cells());
            }
            Layout::Series(series) => {
                self.add_packed(&series.near, header);
                series.long_series().for_each(|cells| self.add_cells(cells));
            }
        }
    }

    fn add_exact(&mut self, segment: &ExactSegment) {
        for bytes in (0..segment.data_pages()).filter_map(|number| segment.page(number, ()).ok()) {
            self.add_page(page::used_bytes(bytes));
            page::buckets(bytes).for_each(|(_, size)| self.add_buckets(size, 1));
        }
    }

    fn add_packed(&mut self, segment: &NearSegment, header: &SegmentHeader) {
        // Records are packed across pages, so only the end of the body has room to spare.
        let used = header.overflow_start as usize + header.overflow_len as usize;
        for start in (0..segment.pages.len()).step_by(PAGE) {
            self.add_page(used.saturating_sub(start).min(PAGE));
        }
        self.hash_table_entries.resize(MAX_TABLES, 0);
    }

    fn add_cells(&mut self, cells: Cells<'_>) {
        for span in cells.spans {
            *match span.table {
                DUPLICATE_RUN => &mut self.duplicate_run_entries,
                table => &mut self.hash_table_entries[table as usize],
            } += u64::from(span.records);
        }

        let mut sizes = HashMap::<_, usize>::new();
        for fragment in cells.fragments() {
            if let (Some(number), Ok(records)) = (fragment.hash_table, fragment.records) {
                let table = &cells.tables[number];
                let bucket = table.leg(table.cell(*fragment.positions.start())).bucket;
                *sizes.entry((number, bucket)).or_default() += records.len();
            }
        }
        let buckets: u64 = cells
            .tables
            .iter()
            .map(|table| u64::from(table.buckets))
            .sum();
        self.add_buckets(0, buckets.saturating_sub(sizes.len() as u64));
        sizes
            .into_values()
            .for_each(|size| self.add_buckets(size, 1));
    }

    fn add_page(&mut self, used: usize) {
        self.page_fill.resize(101, 0);
        self.page_fill[(100 * used + PAGE / 2) / PAGE] += 1;
    }

    fn add_buckets(&mut self, size: usize, count: u64) {
        let size = size.min(MOST_BUCKET_SIZE);
        self.bucket_sizes
            .resize(self.bucket_sizes.len().max(size + 1), 0);
        self.bucket_sizes[size] += count;
    }
}
