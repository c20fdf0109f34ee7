//! Maps a file in windows, so that growth never moves or repeats a mapping.
#![allow(unsafe_code)]

use std::collections::HashMap;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::{Arc, Weak};
use std::{fs, io};

use memmap2::{Advice, MmapOptions, MmapRaw};
use parking_lot::Mutex;

use super::{Mapping, View};

/// Windows double from the one size to the other, so a small file takes little address space.
const FIRST_WINDOW: u64 = 4 << 20;
const FULL_WINDOW: u64 = 128 << 20;
/// Linux cuts one piece of advice short at the device's read-ahead limit.
const ADVICE_BYTES: usize = 512 << 10;

/// One file's windows, by offset. A window lives as long as some view into it.
#[derive(Default)]
pub(super) struct Maps(Mutex<HashMap<u64, Weak<MmapRaw>>>);

impl Maps {
    pub(super) fn view(&self, file: &fs::File, offset: u64, len: usize) -> io::Result<View> {
        let (window, wanted) = (window_at(offset), offset..offset + len as u64);
        let alone = || Ok(View::new(map(file, wanted.clone())?, 0, len));
        if wanted.end > window.end {
            return alone();
        }
        let mut windows = self.0.lock();
        let slot = windows.entry(window.start).or_default();
        let mapped = match slot.upgrade() {
            Some(mapped) => mapped,
            None => match map(file, window.clone()) {
                // What is left of the address space may still hold the view alone.
                Err(error) if error.kind() == io::ErrorKind::OutOfMemory => return alone(),
                mapped => mapped?,
            },
        };
        *slot = Arc::downgrade(&mapped);
        Ok(View::new(mapped, (offset - window.start) as usize, len))
    }
}

fn window_at(offset: u64) -> Range<u64> {
    let len = (1 << offset.max(1).ilog2()).clamp(FIRST_WINDOW, FULL_WINDOW);
    let start = offset - offset % len;
    start..start + len
}

/// The mapping may reach past the end of the file. Views never do.
fn map(file: &fs::File, bytes: Range<u64>) -> io::Result<Arc<MmapRaw>> {
    let map = MmapOptions::new()
        .offset(bytes.start)
        .len((bytes.end - bytes.start) as usize)
        .map_raw_read_only(without_locks(file).as_ref().unwrap_or(file))?;
    // Without this, one cold lookup can read megabytes ahead. It is only a hint.
    let _ = map.advise(Advice::Random);
    Ok(Arc::new(map))
}

/// The same file, opened anew. On Linux a mapping keeps the locks of the descriptor that made it,
/// and a forked child inherits mappings, so it would hold the locks of a parent that was killed.
fn without_locks(file: &fs::File) -> Option<fs::File> {
    use std::os::fd::AsRawFd;
    let reopen = || fs::File::open(format!("/proc/thread-self/fd/{}", file.as_raw_fd())).ok();
    cfg!(target_os = "linux").then(reopen)?
}

// SAFETY: a map stays at one address until it is dropped, and starts at a page of the file.
unsafe impl Mapping for MmapRaw {
    fn memory(&self) -> NonNull<[u8]> {
        let start = NonNull::new(self.as_mut_ptr()).expect("mmap does not return null");
        NonNull::slice_from_raw_parts(start, self.len())
    }

    fn will_need(&self, range: Range<usize>) {
        for start in range.clone().step_by(ADVICE_BYTES) {
            // Only a hint: if it fails, the pages arrive one fault at a time.
            let _ = self.advise_range(Advice::WillNeed, start, ADVICE_BYTES.min(range.end - start));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_tile_the_file_and_at_most_double_it() {
        let mut start = 0;
        while start < 4 * FULL_WINDOW {
            let window = window_at(start);
            assert_eq!(
                (window.start, window_at(window.end - 1)),
                (start, window.clone())
            );
            assert!(window.end <= FIRST_WINDOW.max(2 * start));
            start = window.end;
        }
    }
}
