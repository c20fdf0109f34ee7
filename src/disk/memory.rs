//! Allocations whose size a caller or a file chose. If they fail, that is an error, where Rust
//! would end the process.

use bytemuck::Zeroable;

use crate::error::{Error, Result};

/// `len` zeros. The OS supplies a large allocation page by page, as it is first written.
pub(crate) fn zeroed<T: Zeroable>(len: usize, what: &'static str) -> Result<Vec<T>> {
    bytemuck::try_zeroed_vec(len).map_err(|()| out_of_memory::<T>(len, what))
}

/// Makes room for `more` items.
#[inline]
pub(crate) fn reserve<T>(items: &mut Vec<T>, more: usize, what: &'static str) -> Result<()> {
    match items.capacity() - items.len() >= more {
        true => Ok(()),
        false => grow(items, more, what),
    }
}

/// Doubles the capacity or, failing that, adds an eighth.
#[cold]
fn grow<T>(items: &mut Vec<T>, more: usize, what: &'static str) -> Result<()> {
    items
        .try_reserve(more)
        .or_else(|_| items.try_reserve_exact(more.max(items.len() / 8)))
        .map_err(|_| out_of_memory::<T>(items.len().saturating_add(more), what))
}

fn out_of_memory<T>(len: usize, what: &'static str) -> Error {
    let bytes = len.saturating_mul(size_of::<T>()) as u64;
    Error::OutOfMemory { what, bytes }
}
