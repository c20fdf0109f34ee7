//! The real disk: `pwrite` to write, so that a full disk is an error and not a signal, and
//! read-only maps to read.
#![allow(unsafe_code)]

use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::fork::Descriptor;
use super::maps::Maps;
use super::{Access, Disk, File, Permissions, View, locks};

/// The real disk.
pub(crate) struct OsDisk;

impl Disk for OsDisk {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        match (fs::canonicalize(path), path.file_name()) {
            (Err(error), Some(name)) if error.kind() == ErrorKind::NotFound => {
                if let Ok(target) = fs::read_link(path) {
                    return Err(dangling_link(&target));
                }
                Ok(fs::canonicalize(directory_of(path))?.join(name))
            }
            (resolved, _) => resolved,
        }
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn File>> {
        // Asked first, because opening a named pipe would block.
        if !fs::metadata(path)?.is_file() {
            return Err(io::Error::new(
                ErrorKind::InvalidInput,
                "not a regular file",
            ));
        }
        let writable = access == Access::Write;
        Descriptor::open(|| OpenOptions::new().read(true).write(writable).open(path))
            .map(OsFile::boxed)
    }

    fn create(&self, path: &Path, like: Option<&Permissions>) -> io::Result<Box<dyn File>> {
        let mut options = OpenOptions::new();
        options.read(true).write(true).create_new(true);
        // Private at first, since whoever opens a file keeps it whatever its mode becomes.
        options.mode(if like.is_some() { 0o600 } else { 0o666 });
        let descriptor = Descriptor::open(|| options.open(path))?;
        if let Some(like) = like {
            let granted = like.grant(descriptor.get()?);
            granted.inspect_err(|_| drop(fs::remove_file(path)))?;
        }
        Ok(OsFile::boxed(descriptor))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        #[cfg(any(target_os = "linux", target_vendor = "apple"))]
        {
            use rustix::fs::{CWD, RenameFlags, renameat_with};
            use rustix::io::Errno;
            match renameat_with(CWD, from, CWD, to, RenameFlags::NOREPLACE) {
                // The file system or the kernel lacks the flag.
                Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
                renamed => return Ok(renamed?),
            }
        }
        let moved = match fs::hard_link(from, to) {
            Ok(()) => fs::remove_file(from),
            // A file system without links: an empty file holds the name for a moment.
            Err(_) => self.create(to, None).map(|_| fs::rename(from, to))?,
        };
        moved.inspect_err(|_| drop(fs::remove_file(to)))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        fs::File::open(directory_of(path))?.sync_all()
    }

    fn nonce(&self) -> u128 {
        // The thread's generator would repeat itself in each child of a fork.
        StdRng::from_os_rng().random()
    }
}

/// Following it would make an empty database where a volume may only be unmounted.
fn dangling_link(target: &Path) -> io::Error {
    let reason = format!(
        "it is a symbolic link to {}, which does not exist; put that back, name it directly to \
         create it, or remove the link",
        target.display()
    );
    io::Error::new(ErrorKind::NotFound, reason)
}

fn directory_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    parent.unwrap_or(Path::new("."))
}

struct OsFile {
    descriptor: Descriptor,
    maps: Maps,
}

impl OsFile {
    fn boxed(descriptor: Descriptor) -> Box<dyn File> {
        let maps = Maps::default();
        Box::new(Self { descriptor, maps })
    }
}

impl File for OsFile {
    fn len(&self) -> io::Result<u64> {
        Ok(self.descriptor.get()?.metadata()?.len())
    }

    fn permissions(&self) -> io::Result<Permissions> {
        Permissions::of(self.descriptor.get()?)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let (file, mut filled) = (self.descriptor.get()?, 0);
        while filled < buffer.len() {
            match file.read_at(&mut buffer[filled..], offset + filled as u64) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.descriptor.get()?.write_all_at(bytes, offset)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.descriptor.get()?.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        self.descriptor.get()?.sync_data()
    }

    #[cfg(target_os = "linux")]
    fn start_sync(&self, bytes: Range<u64>) {
        use std::os::fd::AsRawFd;
        let Ok(file) = self.descriptor.get() else {
            return;
        };
        let (offset, len) = (bytes.start as _, (bytes.end - bytes.start) as _);
        // SAFETY: the descriptor is open and no memory is passed. This flag does not wait for
        // the writes to end, so one that fails stays for the real sync to report.
        unsafe {
            libc::sync_file_range(file.as_raw_fd(), offset, len, libc::SYNC_FILE_RANGE_WRITE)
        };
    }

    fn view(&self, offset: u64, len: usize) -> io::Result<View> {
        self.maps.view(self.descriptor.get()?, offset, len)
    }

    fn is_at(&self, path: &Path) -> io::Result<bool> {
        let ours = self.descriptor.get()?.metadata()?;
        match fs::metadata(path) {
            Ok(named) => Ok((named.dev(), named.ino()) == (ours.dev(), ours.ino())),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            Err(error) => Err(error),
        }
    }

    fn try_lock_writer(&self) -> io::Result<bool> {
        locks::try_lock_writer(self.descriptor.get()?)
    }

    fn has_writer(&self) -> io::Result<bool> {
        locks::has_writer(self.descriptor.get()?)
    }

    fn admit_reader(&self) -> io::Result<bool> {
        locks::admit_reader(self.descriptor.get()?)
    }

    fn pin(&self, generation: u64) -> io::Result<()> {
        locks::pin(self.descriptor.get()?, generation)
    }

    fn unpin(&self, generation: u64) -> io::Result<()> {
        locks::unpin(self.descriptor.get()?, generation)
    }

    fn is_pinned(&self, generations: Range<u64>) -> io::Result<bool> {
        locks::is_pinned(self.descriptor.get()?, generations)
    }

    fn unlock_writer(&self) -> io::Result<()> {
        locks::unlock_writer(self.descriptor.get()?)
    }
}
