//! What the benchmark asks of Linux: counters, the page cache, and quiet between turns.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};

/// Nanoseconds that `work` took, and its result.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let result = work()?;
    Ok((start.elapsed().as_nanos() as f64, result))
}

pub fn sleep_until(time: Instant) {
    thread::sleep(time.saturating_duration_since(Instant::now()));
}

/// Waits for background threads to go idle, so that one engine's work is not done in another's turn.
pub fn settle() -> Result<()> {
    const PATIENCE: Duration = Duration::from_secs(60);
    let (start, mut quiet_polls) = (Instant::now(), 0);
    while quiet_polls < 3 && start.elapsed() < PATIENCE {
        thread::sleep(Duration::from_millis(1));
        // This thread is one of the busy ones.
        quiet_polls = if busy_threads()? > 1 {
            0
        } else {
            quiet_polls + 1
        };
    }
    Ok(())
}

/// Threads of this process that are running or waiting for the disk.
fn busy_threads() -> Result<usize> {
    let stats = fs::read_dir("/proc/self/task")?
        .filter_map(|task| fs::read_to_string(task.ok()?.path().join("stat")).ok());
    Ok(stats
        .filter(|stat| stat.contains(") R ") || stat.contains(") D "))
        .count())
}

/// Bytes that this process has written so far: by write calls, and as dirtied pages of files.
pub fn bytes_written() -> Result<[u64; 2]> {
    Ok([counter("io", "wchar:")?, counter("io", "write_bytes:")?])
}

pub fn anonymous_memory() -> Result<u64> {
    Ok(counter("status", "RssAnon:")? * 1024)
}

fn counter(file: &str, name: &str) -> Result<u64> {
    let text = fs::read_to_string(Path::new("/proc/self").join(file))?;
    let number = text
        .lines()
        .find_map(|line| line.strip_prefix(name)?.split_whitespace().next());
    Ok(number
        .with_context(|| format!("no {name} in /proc/self/{file}"))?
        .parse()?)
}

/// Calls `step` over and over on another thread, at least once, for as long as `work` runs.
pub fn beside<T>(
    mut step: impl FnMut() -> Result<()> + Send,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    /// Stops the other thread even if `work` panics.
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }

    let stopped = AtomicBool::new(false);
    thread::scope(|scope| {
        let other = scope.spawn(|| {
            loop {
                step()?;
                if stopped.load(Relaxed) {
                    return anyhow::Ok(());
                }
            }
        });
        let stop = Stop(&stopped);
        let result = work();
        drop(stop);
        other.join().map_err(|_| anyhow!("a thread panicked"))??;
        result
    })
}

/// The highest reading of `gauge`, sampled every 2 ms while `work` runs, and the work's result.
pub fn peak<T>(
    gauge: impl Fn() -> Result<u64> + Sync,
    work: impl FnOnce() -> Result<T>,
) -> Result<(u64, T)> {
    let mut peak = gauge()?;
    let sample = || {
        thread::sleep(Duration::from_millis(2));
        peak = peak.max(gauge()?);
        Ok(())
    };
    let result = beside(sample, work)?;
    Ok((peak.max(gauge()?), result))
}

/// Drops a closed store's files from the page cache.
pub fn evict(folder: &Path) -> Result<()> {
    for path in files(folder)? {
        let file = File::open(&path)?;
        // Dirty pages would stay.
        file.sync_all()?;
        #[expect(unsafe_code)]
        // SAFETY: the descriptor is open, and the call touches no memory of ours.
        let error =
            unsafe { libc::posix_fadvise(file.as_raw_fd(), 0, 0, libc::POSIX_FADV_DONTNEED) };
        ensure!(
            error == 0,
            "posix_fadvise on {}: error {error}",
            path.display()
        );
    }
    Ok(())
}

/// Copies a closed store, and syncs the copy so that no later commit pays for it.
pub fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    for path in files(from)? {
        let copy = to.join(path.strip_prefix(from)?);
        fs::create_dir_all(copy.parent().unwrap_or(to))?;
        fs::copy(&path, &copy)?;
        File::open(&copy)?.sync_all()?;
    }
    Ok(())
}

fn files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        match entry?.path() {
            path if path.is_dir() => found.extend(files(&path)?),
            path => found.push(path),
        }
    }
    Ok(found)
}
