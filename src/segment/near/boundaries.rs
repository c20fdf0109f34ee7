//! Finds where records start in the middle of a long stretch, without walking it each time.

use std::ops::Range;

use super::framing::Framing;
use super::reader::NearSegment;
use crate::format::Damage;
use crate::segment::Purpose;

/// The start of one record in so many is remembered.
const SAMPLE_STEP: usize = 32;

impl NearSegment {
    /// The start of a record of `stretch` that is near its end. It must not be empty.
    pub(super) fn boundary_near_end(&self, stretch: &Range<usize>) -> Result<usize, Damage> {
        let samples = self.sampled_starts()?;
        let before = samples.partition_point(|&start| (start as usize) < stretch.end);
        let start = samples[..before].last().map_or(0, |&start| start as usize);
        Ok(start.max(stretch.start))
    }

    /// Where the record is that comes `count` records after the one at `start`.
    pub(super) fn boundary_after(&self, start: usize, count: usize) -> Result<usize, Damage> {
        if let Some(stride) = self.framing.stride() {
            return Ok(start + count * stride);
        }
        let (mut at, mut left) = (start, count);
        if count > 8 * SAMPLE_STEP {
            let samples = self.sampled_starts()?;
            let next = samples.partition_point(|&sample| (sample as usize) < start);
            let malformed = || self.pages.malformed(start);
            let first_sample = *samples.get(next).ok_or_else(malformed)? as usize;
            while at < first_sample && left > 0 {
                (at, left) = (self.record_end(at)?.1, left - 1);
            }
            let sample = samples.get(next + left / SAMPLE_STEP);
            (at, left) = (*sample.ok_or_else(malformed)? as usize, left % SAMPLE_STEP);
        }
        (0..left).try_fold(at, |at, _| Ok(self.record_end(at)?.1))
    }

    /// The key of the record at `start`, and where it ends.
    pub(super) fn record_end(&self, start: usize) -> Result<(u64, usize), Damage> {
        let prefix = start..start + self.framing.prefix_len();
        let prefix = self.pages.read(prefix, Purpose::Records, ())?;
        let parsed = self.framing.parse_prefix(prefix);
        let (key, head, _) = parsed.ok_or_else(|| self.pages.malformed(start))?;
        Ok((key, start + prefix.len() + head.value_len()))
    }

    /// Reads the whole segment, once. Only a crowd of records of many sizes needs that.
    fn sampled_starts(&self) -> Result<&[u32], Damage> {
        let sample = || {
            let ends = self.tables.iter().map(|table| table.offset_bytes().end);
            let area = ends.max().unwrap_or(0)..self.records_end;
            let (end, mut starts) = (area.end, Vec::new());
            let mut rest = self.pages.read(area, Purpose::Records, ())?;
            for index in 0usize.. {
                if index.is_multiple_of(SAMPLE_STEP) {
                    starts.push((end - rest.len()) as u32);
                }
                match Framing::OwnHeads.split(rest) {
                    Some((_, after)) => rest = after,
                    None => break,
                }
            }
            Ok(starts.into_boxed_slice())
        };
        let samples = self.samples.get_or_init(sample);
        samples.as_deref().map_err(|damage| *damage)
    }
}
