//! An open file on the simulated disk.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rand::Rng;

use super::inode::SharedInode;
use super::locks::{LockHandle, Locks};
use super::names::absolute;
use super::process::Process;
use super::{CallKind, Fault};
use crate::disk::{Access, File, View};

/// Headers are at the front, so half of all transfers are interrupted within this many bytes.
const FRONT: usize = 64;

/// One process's open file.
pub(super) struct SimulatedFile {
    process: Arc<Process>,
    inode: SharedInode,
    handle: LockHandle,
    access: Access,
}

impl SimulatedFile {
    pub fn boxed(process: Arc<Process>, inode: SharedInode, access: Access) -> Box<dyn File> {
        let handle = inode.lock().locks.open(process.killed.clone());
        Box::new(Self {
            process,
            inode,
            handle,
            access,
        })
    }

    fn path(&self) -> PathBuf {
        self.inode.lock().path.clone()
    }

    fn admit(&self, kind: CallKind) -> io::Result<()> {
        self.process.admit(kind, &self.path(), false)
    }

    fn require_write_access(&self) -> io::Result<()> {
        match self.access {
            Access::Write => Ok(()),
            Access::Read => Err(io::Error::from_raw_os_error(libc::EBADF)),
        }
    }

    /// Where a transfer of `len` bytes pauses for the hook.
    fn midpoint(&self, len: usize) -> usize {
        let random = &mut self.process.machine.lock().random;
        let reach = if random.random() { len.min(FRONT) } else { len };
        random.random_range(0..reach.max(1))
    }

    fn write_part(&self, bytes: &[u8], offset: u64, begun: u64) -> io::Result<()> {
        let machine = self.process.machine.lock();
        let capacity = machine.capacity;
        let room = capacity.map(|capacity| capacity.saturating_sub(machine.names.used_bytes()));
        let mut inode = self.inode.lock();
        let fitting = room.map_or(bytes.len(), |room| inode.fitting(offset, bytes.len(), room));
        inode.write(&bytes[..fitting], offset, begun);
        if fitting < bytes.len() {
            return Err(Fault::NoSpace.error());
        }
        Ok(())
    }

    fn with_locks<T>(&self, action: impl FnOnce(&mut Locks) -> T) -> io::Result<T> {
        self.admit(CallKind::Lock)?;
        Ok(action(&mut self.inode.lock().locks))
    }
}

impl File for SimulatedFile {
    fn len(&self) -> io::Result<u64> {
        self.admit(CallKind::Stat)?;
        Ok(self.inode.lock().len())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.admit(CallKind::Read)?;
        let midpoint = self.midpoint(buffer.len());
        let filled = self.inode.lock().read(&mut buffer[..midpoint], offset);
        self.process.admit(CallKind::Read, &self.path(), true)?;
        let rest = &mut buffer[filled..];
        Ok(filled + self.inode.lock().read(rest, offset + filled as u64))
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.admit(CallKind::Write)?;
        self.require_write_access()?;
        let (first, rest) = bytes.split_at(self.midpoint(bytes.len()));
        self.write_part(first, offset, offset)?;
        self.process.admit(CallKind::Write, &self.path(), true)?;
        self.write_part(rest, offset + first.len() as u64, offset)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.process.change(CallKind::SetLength, &self.path(), |_| {
            self.require_write_access()?;
            self.inode.lock().set_len(len);
            Ok(())
        })
    }

    fn sync(&self) -> io::Result<()> {
        let Some(fault) = self.process.fault(CallKind::Sync, &self.path(), false) else {
            self.inode.lock().sync();
            return Ok(());
        };
        if fault != Fault::Kill {
            let mut machine = self.process.machine.lock();
            self.inode.lock().fail_sync(&mut machine.random);
        }
        Err(fault.error())
    }

    fn view(&self, offset: u64, len: usize) -> io::Result<View> {
        self.admit(CallKind::Map)?;
        Ok(View::new(self.inode.lock().map(offset, len), 0, len))
    }

    fn is_at(&self, path: &Path) -> io::Result<bool> {
        self.admit(CallKind::Stat)?;
        let machine = self.process.machine.lock();
        let named = machine.names.get(&absolute(path));
        Ok(named.is_ok_and(|named| Arc::ptr_eq(named, &self.inode)))
    }

    fn try_lock_writer(&self) -> io::Result<bool> {
        self.require_write_access()?;
        self.with_locks(|locks| {
            let free = !locks.has_other_writer(self.handle);
            locks.holder(self.handle).writer = free;
            free
        })
    }

    fn has_writer(&self) -> io::Result<bool> {
        self.with_locks(|locks| locks.has_other_writer(self.handle))
    }

    fn admit_reader(&self) -> io::Result<bool> {
        self.with_locks(|_| true)
    }

    fn pin(&self, generation: u64) -> io::Result<()> {
        self.with_locks(|locks| _ = locks.holder(self.handle).pins.insert(generation))
    }

    fn unpin(&self, generation: u64) -> io::Result<()> {
        self.with_locks(|locks| _ = locks.holder(self.handle).pins.remove(&generation))
    }

    fn is_pinned(&self, generations: Range<u64>) -> io::Result<bool> {
        self.with_locks(|locks| locks.has_other_pin(self.handle, generations))
    }

    fn unlock_writer(&self) -> io::Result<()> {
        self.with_locks(|locks| locks.holder(self.handle).writer = false)
    }
}

impl Drop for SimulatedFile {
    fn drop(&mut self) {
        self.inode.lock().locks.close(self.handle);
    }
}
