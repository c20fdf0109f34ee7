//! The real disk: `pwrite` to write, so that a full disk is an error and not a signal, and
//! read-only maps to read.
#![allow(unsafe_code)]

use std::collections::HashMap;
use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::ptr::NonNull;
use std::sync::{Arc, Weak};

use memmap2::{Advice, MmapOptions, MmapRaw};
use parking_lot::Mutex;

use super::{Access, Disk, File, Mapping, View, locks};

/// A file is mapped in windows of this size, so growth never moves or repeats a mapping.
const WINDOW: u64 = 128 << 20;
/// Linux cuts one piece of advice short at the device's read-ahead limit.
const ADVICE_BYTES: usize = 512 << 10;

pub(crate) struct OsDisk;

impl Disk for OsDisk {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        match (fs::canonicalize(path), path.file_name()) {
            (Err(error), Some(name)) if error.kind() == ErrorKind::NotFound => {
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
        let file = OpenOptions::new().read(true).write(writable).open(path)?;
        Ok(OsFile::boxed(file))
    }

    fn create(&self, path: &Path, like: Option<&Path>) -> io::Result<Box<dyn File>> {
        let mode = like.map(fs::metadata).transpose()?.map(|like| like.mode());
        let file = OpenOptions::new()
            .read(true)
            .write(true)
            .create_new(true)
            .mode(mode.unwrap_or(0o666) & 0o666)
            .open(path)?;
        if let Some(mode) = mode {
            // Undoes the umask, so that whoever can read a database can read its logs. A file
            // system without modes refuses.
            let _ = file.set_permissions(fs::Permissions::from_mode(mode & 0o666));
        }
        Ok(OsFile::boxed(file))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        match rename_without_replacing(from, to) {
            // The file system or the kernel lacks the flag.
            Err(error) if matches!(error.raw_os_error(), Some(libc::EINVAL | libc::ENOSYS)) => {}
            renamed => return renamed,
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
        rand::random()
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn rename_without_replacing(from: &Path, to: &Path) -> io::Result<()> {
    use libc::{AT_FDCWD, RENAME_NOREPLACE};
    let terminated = |path: &Path| std::ffi::CString::new(path.as_os_str().as_encoded_bytes());
    let (from, to) = (terminated(from)?, terminated(to)?);
    // SAFETY: both pointers are to terminated strings that outlive the call.
    match unsafe {
        libc::renameat2(
            AT_FDCWD,
            from.as_ptr(),
            AT_FDCWD,
            to.as_ptr(),
            RENAME_NOREPLACE,
        )
    } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

fn directory_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| *parent != Path::new(""));
    parent.unwrap_or(Path::new("."))
}

struct OsFile {
    file: fs::File,
    /// By offset. A window lives as long as some view into it.
    windows: Mutex<HashMap<u64, Weak<MmapRaw>>>,
}

impl OsFile {
    fn boxed(file: fs::File) -> Box<dyn File> {
        let windows = Mutex::default();
        Box::new(Self { file, windows })
    }

    /// The mapping may reach past the end of the file. Views never do.
    fn map(&self, offset: u64, len: usize) -> io::Result<Arc<MmapRaw>> {
        let mut options = MmapOptions::new();
        let map = options
            .offset(offset)
            .len(len)
            .map_raw_read_only(&self.file)?;
        // Without this, one cold lookup can read megabytes ahead. It is only a hint.
        let _ = map.advise(Advice::Random);
        Ok(Arc::new(map))
    }
}

impl File for OsFile {
    fn len(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            match self
                .file
                .read_at(&mut buffer[filled..], offset + filled as u64)
            {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.file.write_all_at(bytes, offset)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.file.set_len(len)
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    #[cfg(target_os = "linux")]
    fn start_sync(&self, bytes: Range<u64>) {
        use std::os::fd::AsRawFd;
        let (offset, len) = (bytes.start as _, (bytes.end - bytes.start) as _);
        // SAFETY: the descriptor is open and no memory is passed. This flag does not wait for
        // the writes to end, so one that fails stays for the real sync to report.
        unsafe {
            libc::sync_file_range(
                self.file.as_raw_fd(),
                offset,
                len,
                libc::SYNC_FILE_RANGE_WRITE,
            )
        };
    }

    fn view(&self, offset: u64, len: usize) -> io::Result<View> {
        let within = offset % WINDOW;
        if within + len as u64 > WINDOW {
            return Ok(View::new(self.map(offset, len)?, 0, len));
        }
        let mut windows = self.windows.lock();
        let slot = windows.entry(offset - within).or_default();
        let window = match slot.upgrade() {
            Some(window) => window,
            None => self.map(offset - within, WINDOW as usize)?,
        };
        *slot = Arc::downgrade(&window);
        Ok(View::new(window, within as usize, len))
    }

    fn is_at(&self, path: &Path) -> io::Result<bool> {
        let ours = self.file.metadata()?;
        match fs::metadata(path) {
            Ok(named) => Ok((named.dev(), named.ino()) == (ours.dev(), ours.ino())),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            Err(error) => Err(error),
        }
    }

    fn try_lock_writer(&self) -> io::Result<bool> {
        locks::try_lock_writer(&self.file)
    }

    fn has_writer(&self) -> io::Result<bool> {
        locks::has_writer(&self.file)
    }

    fn admit_reader(&self) -> io::Result<bool> {
        locks::admit_reader(&self.file)
    }

    fn pin(&self, generation: u64) -> io::Result<()> {
        locks::pin(&self.file, generation)
    }

    fn unpin(&self, generation: u64) -> io::Result<()> {
        locks::unpin(&self.file, generation)
    }

    fn is_pinned(&self, generations: Range<u64>) -> io::Result<bool> {
        locks::is_pinned(&self.file, generations)
    }

    fn unlock_writer(&self) -> io::Result<()> {
        locks::unlock_writer(&self.file)
    }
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
