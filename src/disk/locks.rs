//! The writer's lock and the readers' pins, as advisory locks on the data file itself.
#![allow(unsafe_code)]

pub(super) use system::*;

/// Linux has byte-range locks that belong to an open file, not to a process. The writer locks
/// byte 0, and a reader of generation `g` shares byte `1 + g`.
#[cfg(target_os = "linux")]
mod system {
    use std::fs::File;
    use std::io;
    use std::ops::Range;
    use std::os::fd::AsRawFd;

    use libc::{F_OFD_GETLK, F_OFD_SETLK, F_RDLCK, F_UNLCK, F_WRLCK, c_int};

    const WRITER: Range<u64> = 0..1;

    pub fn try_lock_writer(file: &File) -> io::Result<bool> {
        match control(file, F_OFD_SETLK, F_WRLCK, WRITER) {
            Ok(_) => Ok(true),
            Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => {
                Ok(false)
            }
            Err(error) => Err(error),
        }
    }

    pub fn unlock_writer(file: &File) -> io::Result<()> {
        control(file, F_OFD_SETLK, F_UNLCK, WRITER).map(drop)
    }

    pub fn has_writer(file: &File) -> io::Result<bool> {
        Ok(control(file, F_OFD_GETLK, F_RDLCK, WRITER)? != F_UNLCK)
    }

    pub fn admit_reader(_file: &File) -> io::Result<bool> {
        Ok(true)
    }

    pub fn pin(file: &File, generation: u64) -> io::Result<()> {
        control(file, F_OFD_SETLK, F_RDLCK, pins(generation..generation + 1)).map(drop)
    }

    pub fn unpin(file: &File, generation: u64) -> io::Result<()> {
        control(file, F_OFD_SETLK, F_UNLCK, pins(generation..generation + 1)).map(drop)
    }

    pub fn is_pinned(file: &File, generations: Range<u64>) -> io::Result<bool> {
        // To fcntl, a length of zero means "to the end of the file".
        Ok(!generations.is_empty()
            && control(file, F_OFD_GETLK, F_WRLCK, pins(generations))? != F_UNLCK)
    }

    fn pins(generations: Range<u64>) -> Range<u64> {
        WRITER.end + generations.start..WRITER.end + generations.end
    }

    /// Returns the lock type that the call leaves in its argument.
    fn control(file: &File, command: c_int, kind: c_int, bytes: Range<u64>) -> io::Result<c_int> {
        // SAFETY: `flock` is plain integers, and these commands require a zero `l_pid`.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        lock.l_type = kind as libc::c_short;
        lock.l_whence = libc::SEEK_SET as libc::c_short;
        lock.l_start = bytes.start as libc::off_t;
        lock.l_len = (bytes.end - bytes.start) as libc::off_t;
        // SAFETY: the descriptor is open, and `lock` is the structure that the command takes.
        match unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(lock.l_type.into()),
        }
    }
}

/// Elsewhere a whole-file lock admits either one writer or many readers, so pins have no work.
#[cfg(not(target_os = "linux"))]
mod system {
    use std::fs::{File, TryLockError};
    use std::io;
    use std::ops::Range;

    pub fn try_lock_writer(file: &File) -> io::Result<bool> {
        acquired(file.try_lock())
    }

    pub fn unlock_writer(file: &File) -> io::Result<()> {
        file.unlock()
    }

    pub fn has_writer(_file: &File) -> io::Result<bool> {
        Ok(false)
    }

    pub fn admit_reader(file: &File) -> io::Result<bool> {
        acquired(file.try_lock_shared())
    }

    pub fn pin(_file: &File, _generation: u64) -> io::Result<()> {
        Ok(())
    }

    pub fn unpin(_file: &File, _generation: u64) -> io::Result<()> {
        Ok(())
    }

    pub fn is_pinned(_file: &File, _generations: Range<u64>) -> io::Result<bool> {
        Ok(false)
    }

    fn acquired(attempt: Result<(), TryLockError>) -> io::Result<bool> {
        match attempt {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}
