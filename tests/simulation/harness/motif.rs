//! Runs of operations that chance seldom makes, and that some of the engine's code needs. Each
//! step is a test that a random operation must pass, so the rest of it is still left to chance.

use super::draw::{Length, Naming, Records, Spread};
use super::operation::Action::{Add, Remove, RemoveRanges, RemoveRecord};
use super::operation::Operation::{self, Compact, FallSilent, Load, RebuildSteps, Write};
use super::operation::Then;

type Motif = &'static [fn(&Operation) -> bool];

pub const MOTIFS: [Motif; 5] = [DUPLICATES, LEVELS, QUEUE, LONG_KEY, EXPIRY];

/// Records removed one by one from a crowd, which brings record tombstones and counts of values.
const DUPLICATES: Motif = &[
    |it| matches!(it, Write("near", Add(records), Then::Commit(_)) if is_small_crowd(records)),
    |it| matches!(it, Write("near", RemoveRecord(records), _) if are_stored(records, 2)),
    |it| matches!(it, Write("near", RemoveRecord(records), Then::RollBack) if are_stored(records, 2)),
    |it| matches!(it, Write("near", ..)),
    |it| matches!(it, Write("near", RemoveRecord(records), _) if are_stored(records, 10)),
];

/// A table large enough to have upper levels, which an idle database merges.
const LEVELS: Motif = &[
    |it| matches!(it, Load(load) if load.table == "near" && load.records.bytes() > 50_000),
    |it| matches!(it, Write("near", Add(records), Then::Commit(_)) if records.bytes() > 8000),
    |it| {
        matches!(
            it,
            Write("near", Remove(_) | RemoveRanges(..), Then::Commit(_))
        )
    },
    |it| matches!(it, FallSilent),
];

/// Neighbours removed from segments, whose tombstones are joined.
const QUEUE: Motif = &[
    |it| matches!(it, Write("near", Add(records), Then::Commit(_)) if records.count > 60),
    |it| matches!(it, Compact | RebuildSteps(8..)),
    |it| matches!(it, Write("near", Remove(records), _) if are_stored(records, 20)),
];

/// One key whose records fill several segments, so that a merge stops inside it.
const LONG_KEY: Motif = &[
    |it| matches!(it, Write("near", Add(records), Then::Commit(_)) if is_large_crowd(records)),
    |it| matches!(it, RebuildSteps(_)),
    |it| matches!(it, Write("near", Add(records), Then::Commit(_)) if is_large_crowd(records)),
    |it| matches!(it, RebuildSteps(_) | FallSilent),
];

/// Many tiny series around a long one, in segments, from which ranges are then removed.
const EXPIRY: Motif = &[
    |it| matches!(it, Write("near", Add(records), Then::Commit(_)) if are_many_series(records)),
    |it| matches!(it, Write("near", Add(records), Then::Commit(_)) if is_long_series(records)),
    |it| matches!(it, Compact | RebuildSteps(_)),
    |it| matches!(it, Write("near", RemoveRanges(..), Then::Commit(_))),
    |it| matches!(it, Write("near", Add(_), Then::Commit(_))),
    |it| matches!(it, RebuildSteps(_) | FallSilent),
];

fn are_many_series(records: &Records) -> bool {
    matches!(records.series, Naming::Each(_) | Naming::Skewed) && records.count > 60
}

fn is_long_series(records: &Records) -> bool {
    matches!(records.series, Naming::One(0..4)) && (20_000..50_000).contains(&records.bytes())
}

fn is_small_crowd(records: &Records) -> bool {
    matches!(
        (records.keys, records.values),
        (Spread::OneKey, Length::Tiny | Length::UpTo(40))
    ) && (40..100).contains(&records.count)
}

fn is_large_crowd(records: &Records) -> bool {
    matches!(records.keys, Spread::OneKey) && (15_000..40_000).contains(&records.bytes())
}

fn are_stored(records: &Records, least: usize) -> bool {
    matches!(
        records.keys,
        Spread::Stored | Spread::Consecutive | Spread::Front
    ) && (least..4 * least).contains(&records.count)
}
