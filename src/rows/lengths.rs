//! Fields of any length in a stored row: the length in LEB128, then the bytes.

use std::ops::Range;

#[inline]
pub fn append_field(field: &[u8], value: &mut Vec<u8>) {
    let mut length = field.len();
    while length >= 0x80 {
        value.push(length as u8 | 0x80);
        length >>= 7;
    }
    value.push(length as u8);
    value.extend_from_slice(field);
}

/// Where the bytes are of the field whose length starts at `at`. They may end beyond `value`.
#[inline]
pub fn field_at(value: &[u8], at: usize) -> Option<Range<usize>> {
    let start = at + 1 + value[at..].iter().take(5).position(|&byte| byte < 0x80)?;
    let length = value[at..start]
        .iter()
        .rev()
        .fold(0, |sum, byte| sum << 7 | u64::from(byte & 0x7f));
    Some(start..start.checked_add(usize::try_from(length).ok()?)?)
}
