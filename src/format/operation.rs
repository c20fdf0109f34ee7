//! One change to one table, as a transaction, the log, the buffer and a sort file all hold it.
//!
//! ```text
//! | position: u64 | table: u32 | value length: u32 | key length: u16 | flags: u8 | key | value |
//! ```

use bytemuck::{Pod, Zeroable};

use super::{Decoder, MAX_VALUE_BYTES, TableId, append};

const NEAR: u8 = 1;
const REMOVAL: u8 = 2;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Fixed {
    position: u64,
    table: TableId,
    value_len: u32,
    key_len: u16,
    flags: u8,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Operation<'a> {
    pub(crate) table: TableId,
    pub(crate) near: bool,
    /// An exact key's hash, or a near key mapped to `u64` in order.
    pub(crate) position: u64,
    /// Empty in a near table.
    pub(crate) key: &'a [u8],
    /// `None` removes everything under the key.
    pub(crate) value: Option<&'a [u8]>,
}

impl<'a> Operation<'a> {
    #[inline]
    pub(crate) fn encoded_len(&self) -> usize {
        size_of::<Fixed>() + self.key.len() + self.value.map_or(0, <[u8]>::len)
    }

    /// Whether it hides earlier operations on its key. Only a near record adds to them.
    #[inline]
    pub(crate) fn hides_earlier(&self) -> bool {
        !self.near || self.value.is_none()
    }

    /// The key and value must be within their limits.
    #[inline]
    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let value = self.value.unwrap_or_default();
        let fixed = Fixed {
            position: self.position,
            table: self.table,
            value_len: value.len() as u32,
            key_len: self.key.len() as u16,
            flags: u8::from(self.near) * NEAR + u8::from(self.value.is_none()) * REMOVAL,
        };
        out.reserve(self.encoded_len());
        append(out, &fixed);
        out.extend_from_slice(self.key);
        out.extend_from_slice(value);
    }

    /// The operation at the start of `bytes`, or `None` if there is no well-formed one.
    #[inline]
    pub(crate) fn decode(bytes: &'a [u8]) -> Option<Self> {
        let mut decoder = Decoder(bytes);
        let fixed: Fixed = decoder.value()?;
        let key = decoder.bytes(fixed.key_len.into())?;
        let value = decoder.bytes(fixed.value_len as usize)?;
        let (near, removal) = (fixed.flags & NEAR != 0, fixed.flags & REMOVAL != 0);
        let well_formed = fixed.flags <= NEAR + REMOVAL
            && value.len() <= if removal { 0 } else { MAX_VALUE_BYTES }
            && (!near || key.is_empty());
        well_formed.then_some(Self {
            table: fixed.table,
            near,
            position: fixed.position,
            key,
            value: (!removal).then_some(value),
        })
    }

    /// The operations packed in `bytes`, each with its own bytes, up to the first malformed one.
    #[inline]
    pub(crate) fn all(mut bytes: &'a [u8]) -> impl Iterator<Item = (Self, &'a [u8])> {
        std::iter::from_fn(move || {
            let operation = Self::decode(bytes)?;
            Some((operation, bytes.split_off(..operation.encoded_len())?))
        })
    }
}
