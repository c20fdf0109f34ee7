//! A hint to the processor's cache.
#![allow(unsafe_code)]

const CACHE_LINE: usize = 64;

/// Starts loading `items` into the cache, without waiting for them.
#[inline]
pub(crate) fn prefetch<T>(items: &[T]) {
    let start = items.as_ptr().cast::<u8>();
    let skew = start.addr() % CACHE_LINE;
    for offset in (0..skew + size_of_val(items)).step_by(CACHE_LINE) {
        prefetch_line(start.wrapping_sub(skew).wrapping_add(offset));
    }
}

/// As [`prefetch`], without its loop, for the lines at `start`, `start + 64` and so on, for `LEN`
/// bytes. A hint beyond `bytes` is harmless.
#[inline(always)]
pub(crate) fn prefetch_fixed<const LEN: usize>(bytes: &[u8], start: usize) {
    for line in 0..LEN / CACHE_LINE {
        prefetch_line(bytes.as_ptr().wrapping_add(start + line * CACHE_LINE));
    }
}

#[cfg(target_arch = "x86_64")]
#[inline]
fn prefetch_line(address: *const u8) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has SSE.
    unsafe { _mm_prefetch(address.cast(), _MM_HINT_T0) }
}

#[cfg(target_arch = "aarch64")]
#[inline]
fn prefetch_line(address: *const u8) {
    // SAFETY: a prefetch reads nothing and cannot fault.
    unsafe { std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly)) }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn prefetch_line(_address: *const u8) {}
