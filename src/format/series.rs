//! What a series table adds to a near one: names, and an order that takes them in.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};

use super::{Decoder, append};

/// A series' name and the position that it hashes to. Series are in this order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SeriesName<'a> {
    pub(crate) position: u64,
    pub(crate) bytes: &'a [u8],
}

/// A place in the order of a level. In a near table it is a position and nothing more.
#[derive(Clone, Copy, Debug, Default, Eq)]
pub(crate) struct Point<'a> {
    pub(crate) position: u64,
    pub(crate) name: &'a [u8],
    pub(crate) series_key: u64,
}

/// A [`Point`] that owns its name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct OwnedPoint {
    pub(crate) position: u64,
    name: Box<[u8]>,
    series_key: u64,
}

/// What the directory says of a series table's slice, beyond the positions of its ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SeriesEnds {
    pub(crate) first: SeriesEnd,
    pub(crate) last: SeriesEnd,
    /// No key in any series of the segment is outside these.
    pub(crate) lowest: u64,
    pub(crate) highest: u64,
}

/// A slice's first or last live entry.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct SeriesEnd {
    pub(crate) key: u64,
    /// Where in the segment its series' block is.
    pub(crate) block: u32,
    pub(crate) name: Box<[u8]>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct EndItem {
    key: u64,
    block: u32,
    name_len: u16,
}

impl<'a> SeriesName<'a> {
    #[inline]
    pub(crate) fn at(self, series_key: u64) -> Point<'a> {
        Point {
            position: self.position,
            name: self.bytes,
            series_key,
        }
    }
}

impl<'a> Point<'a> {
    #[inline]
    pub(crate) fn bare(position: u64) -> Self {
        Self {
            position,
            ..Self::default()
        }
    }

    #[inline]
    pub(crate) fn series(self) -> SeriesName<'a> {
        SeriesName {
            position: self.position,
            bytes: self.name,
        }
    }

    pub(crate) fn owned(self) -> OwnedPoint {
        OwnedPoint {
            position: self.position,
            name: self.name.into(),
            series_key: self.series_key,
        }
    }
}

impl Ord for Point<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let by_position = self.position.cmp(&other.position);
        by_position
            .then_with(|| compare_names(self.name, other.name))
            .then(self.series_key.cmp(&other.series_key))
    }
}

impl PartialOrd for Point<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Point<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl OwnedPoint {
    pub(crate) fn point(&self) -> Point<'_> {
        Point {
            position: self.position,
            name: &self.name,
            series_key: self.series_key,
        }
    }
}

impl SeriesEnds {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut bytes = bytemuck::bytes_of(&[self.lowest, self.highest]).to_vec();
        for SeriesEnd { key, block, name } in [&self.first, &self.last] {
            let item = EndItem {
                key: *key,
                block: *block,
                name_len: name.len() as u16,
            };
            append(&mut bytes, &item);
            bytes.extend_from_slice(name);
        }
        bytes
    }

    pub(crate) fn decode(stream: &mut Decoder<'_>) -> Option<Self> {
        let [lowest, highest] = stream.value::<[u64; 2]>()?;
        let mut end = || {
            let item: EndItem = stream.value()?;
            (item.block > 0 && (lowest..=highest).contains(&{ item.key })).then_some(SeriesEnd {
                key: item.key,
                block: item.block,
                name: stream.bytes(item.name_len.into())?.into(),
            })
        };
        Some(Self {
            first: end()?,
            last: end()?,
            lowest,
            highest,
        })
    }
}

impl SeriesEnd {
    #[inline]
    pub(crate) fn point(&self, position: u64) -> Point<'_> {
        Point {
            position,
            name: &self.name,
            series_key: self.key,
        }
    }
}

/// Neighbouring entries mostly have no name or share its memory, and then no byte is read.
#[inline]
pub(crate) fn compare_names(a: &[u8], b: &[u8]) -> Ordering {
    match a.is_empty() || b.is_empty() || a.as_ptr() == b.as_ptr() {
        true => a.len().cmp(&b.len()),
        false => a.cmp(b),
    }
}
