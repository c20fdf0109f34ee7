//! A commit's operations as the log may hold them: inserts into one near table that follow each
//! other, and whose values have one size, share one fixed part.
//!
//! ```text
//! | count: u64 | table: u32 | value length: u32 | 0: u16 | flags: u8 | (position: u64, value)* |
//! ```

use std::borrow::Cow;

use super::operation::{Change, Fixed, NEAR, NearTarget, Operation, Scope};
use super::{Decoder, append, read_at};

const PACKED: u8 = 16;
/// Fewer inserts, or larger ones, save too little to be worth copying.
const LEAST_INSERTS: usize = 8;
const MOST_VALUE_BYTES: usize = 256;
/// Inserts are packed only in a commit that can have so many.
pub(crate) const LEAST_BYTES: usize = LEAST_INSERTS * size_of::<Fixed>();

/// Appends `operations` to `out`, and says whether any of them were packed. If none were, `out`
/// is as it was.
pub(crate) fn pack(operations: &[u8], out: &mut Vec<u8>) -> bool {
    let (mut copied, mut at) = (0, 0);
    while let Some(first) = Operation::decode(&operations[at..]) {
        let (rest, len) = (&operations[at..], first.encoded_len());
        // All but the position is the same in each.
        let shared = 8..size_of::<Fixed>();
        let is_alike = |other: &&[u8]| other[shared.clone()] == rest[shared.clone()];
        let count = match first.value() {
            Some(value) if first.scope == Scope::Near && value.len() <= MOST_VALUE_BYTES => {
                rest.chunks_exact(len).take_while(is_alike).count()
            }
            _ => 1,
        };
        if count >= LEAST_INSERTS {
            out.extend_from_slice(&operations[copied..at]);
            let fixed = Fixed {
                position: count as u64,
                table: first.table,
                value_len: (len - size_of::<Fixed>()) as u32,
                key_len: 0,
                flags: NEAR | PACKED,
            };
            append(out, &fixed);
            for insert in rest.chunks_exact(len).take(count) {
                out.extend_from_slice(&insert[..8]);
                out.extend_from_slice(&insert[size_of::<Fixed>()..]);
            }
            copied = at + count * len;
        }
        at += count * len;
    }
    if copied > 0 {
        out.extend_from_slice(&operations[copied..]);
    }
    copied > 0
}

/// A logged commit's operations, each with its own fixed part. Whatever is malformed is kept.
pub(crate) fn unpack(logged: &[u8]) -> Cow<'_, [u8]> {
    let (mut out, mut copied, mut at) = (Vec::new(), 0, 0);
    loop {
        if let Some(operation) = Operation::decode(&logged[at..]) {
            at += operation.encoded_len();
        } else if let Some((fixed, inserts)) = packed_at(&logged[at..]) {
            out.extend_from_slice(&logged[copied..at]);
            let target = NearTarget {
                table: fixed.table,
                series: None,
            };
            for insert in inserts.chunks_exact(8 + fixed.value_len as usize) {
                let position = read_at(insert, 0).unwrap_or_default();
                target
                    .operation(position, Change::Write(&insert[8..]))
                    .encode(&mut out);
            }
            at += size_of::<Fixed>() + inserts.len();
            copied = at;
        } else if copied == 0 {
            return Cow::Borrowed(logged);
        } else {
            out.extend_from_slice(&logged[copied..]);
            return Cow::Owned(out);
        }
    }
}

fn packed_at(bytes: &[u8]) -> Option<(Fixed, &[u8])> {
    let mut decoder = Decoder(bytes);
    let fixed: Fixed = decoder.value()?;
    let count = usize::try_from(fixed.position).ok()?;
    (fixed.flags == NEAR | PACKED && fixed.key_len == 0 && count > 0).then_some(())?;
    let len = count.checked_mul(8 + fixed.value_len as usize)?;
    Some((fixed, decoder.bytes(len)?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::TableId;

    #[test]
    fn only_long_runs_are_packed_and_all_comes_back() {
        let mut operations = Vec::new();
        let mut add = |table, count, change| {
            let target = NearTarget {
                table: TableId(table),
                series: None,
            };
            for position in 0..count {
                target.operation(position, change).encode(&mut operations);
            }
        };
        add(1, 7, Change::Write(b"seven"));
        add(1, 100, Change::Write(b"hundred"));
        add(1, 20, Change::Remove);
        add(2, 8, Change::Write(b""));
        add(3, 1, Change::RemoveThrough(9));
        let mut packed = Vec::new();
        assert!(pack(&operations, &mut packed));
        assert_eq!(operations.len() - packed.len(), 108 * 11 - 2 * 19);
        assert_eq!(unpack(&packed), operations);
        assert!(!pack(&operations[..7 * 24], &mut Vec::new()));
    }
}
