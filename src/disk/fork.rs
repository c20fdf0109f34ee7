//! What a forked child inherits.
//!
//! A child shares its parent's open files, and with them the locks. Its copies of the parent's
//! mutexes may be held by threads that it does not have. So a handler that runs in the child closes
//! our files and counts the fork, and whatever was made under an older count is left alone.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::collections::BTreeSet;
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{fs, io};

/// How many forks lie between this process and the one that first opened a file.
static FORKS: AtomicU64 = AtomicU64::new(0);
/// The standard mutex, since unlocking it touches no table that another thread may have locked.
static OPEN_FILES: Mutex<OpenFiles> = Mutex::new(OpenFiles {
    forks: 0,
    descriptors: BTreeSet::new(),
});

thread_local! {
    static HELD_ACROSS_FORK: Cell<Option<ManuallyDrop<MutexGuard<'static, OpenFiles>>>> =
        const { Cell::new(None) };
}

/// The process in which a value was made.
#[derive(Clone, Copy)]
pub(crate) struct Origin(u64);

impl Origin {
    pub(crate) fn here() -> Self {
        Self(FORKS.load(Relaxed))
    }

    /// Whether the value came to this process by a fork. It costs one load.
    #[inline(always)]
    pub(crate) fn is_inherited(self) -> bool {
        self.0 != FORKS.load(Relaxed)
    }
}

/// An open file that is closed in a forked child, as `O_CLOFORK` would have it.
pub(super) struct Descriptor {
    file: ManuallyDrop<fs::File>,
    origin: Origin,
}

impl Descriptor {
    /// No fork can come between `open` and the noting of its result.
    pub(super) fn open(open: impl FnOnce() -> io::Result<fs::File>) -> io::Result<Self> {
        install_handlers()?;
        let mut open_files = open_files();
        let file = ManuallyDrop::new(open()?);
        open_files.descriptors.insert(file.as_raw_fd());
        let origin = Origin::here();
        Ok(Self { file, origin })
    }

    /// Fails in a forked child, where the number may be another file's by now.
    #[inline]
    pub(super) fn get(&self) -> io::Result<&fs::File> {
        match self.origin.is_inherited() {
            true => Err(rustix::io::Errno::BADF.into()),
            false => Ok(&self.file),
        }
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        if !self.origin.is_inherited() {
            // Held until the file is closed, or a child could keep it open, and its locks with it.
            let mut open_files = open_files();
            open_files.descriptors.remove(&self.file.as_raw_fd());
            // SAFETY: this is the field's last use, and no fork has closed its descriptor.
            unsafe { ManuallyDrop::drop(&mut self.file) }
        }
    }
}

/// The descriptors that the next child must close.
struct OpenFiles {
    /// The count of forks under which they were opened.
    forks: u64,
    descriptors: BTreeSet<RawFd>,
}

/// Forgets a parent's descriptors here, since the child's handler must not free memory.
fn open_files() -> MutexGuard<'static, OpenFiles> {
    let mut files = lock();
    if files.forks != FORKS.load(Relaxed) {
        files.forks = FORKS.load(Relaxed);
        files.descriptors.clear();
    }
    files
}

fn lock() -> MutexGuard<'static, OpenFiles> {
    OPEN_FILES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits for no other thread, as a child forked meanwhile would wait for ever. So the handlers may
/// be installed more than once, and each does its work only the first time that a fork calls it.
fn install_handlers() -> io::Result<()> {
    static INSTALLED: AtomicBool = AtomicBool::new(false);
    if !INSTALLED.load(Acquire) {
        // SAFETY: the handlers neither unwind nor allocate, and call only what is safe after a fork.
        match unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) } {
            0 => INSTALLED.store(true, Release),
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    }
    Ok(())
}

extern "C" fn before() {
    let held = HELD_ACROSS_FORK.take();
    HELD_ACROSS_FORK.set(held.or_else(|| Some(ManuallyDrop::new(lock()))));
}

extern "C" fn in_parent() {
    drop(HELD_ACROSS_FORK.take().map(ManuallyDrop::into_inner));
}

extern "C" fn in_child() {
    let Some(files) = HELD_ACROSS_FORK.take().map(ManuallyDrop::into_inner) else {
        return;
    };
    if files.forks == FORKS.fetch_add(1, Relaxed) {
        for &descriptor in &files.descriptors {
            // SAFETY: it is open, and now that the count has moved, its `Descriptor` will neither
            // use nor close it.
            unsafe { rustix::io::close(descriptor) }
        }
    }
}
