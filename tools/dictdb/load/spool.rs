//! Holds rows until their whole column has been seen and the key type is known.
//!
//! A pipe cannot be read twice, so rows wait here: in memory at first, then in a file that has no
//! name and so cannot be left behind.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use tempfile::SpooledTempFile;

use crate::input::Entry;
use crate::output::progress::Bar;

const MEMORY_BYTES: usize = 16 << 20;
const BUFFER_BYTES: usize = 256 << 10;

/// For each entry, its line and two lengths as native `u64`s, then its key and value.
pub struct Spool {
    file: BufWriter<SpooledTempFile>,
    entries: u64,
}

pub struct Replay {
    file: BufReader<Box<dyn Read>>,
    entries_left: u64,
    _bar: Bar,
}

impl Spool {
    pub fn new(directory: &Path) -> Self {
        let file = tempfile::spooled_tempfile_in(MEMORY_BYTES, directory);
        Self {
            file: BufWriter::with_capacity(BUFFER_BYTES, file),
            entries: 0,
        }
    }

    pub fn push(&mut self, entry: &Entry) -> io::Result<()> {
        let header = [entry.line, entry.key.len() as u64, entry.value.len() as u64];
        self.entries += 1;
        self.file.write_all(bytemuck::bytes_of(&header))?;
        self.file.write_all(&entry.key)?;
        self.file.write_all(&entry.value)
    }

    pub fn is_empty(&self) -> bool {
        self.entries == 0
    }

    pub fn replay(self) -> io::Result<Replay> {
        let mut file = self.file.into_inner()?;
        let bar = Bar::bytes("sorting", Some(file.stream_position()?));
        file.rewind()?;
        let file: Box<dyn Read> = Box::new(bar.follow(file));
        Ok(Replay {
            file: BufReader::with_capacity(BUFFER_BYTES, file),
            entries_left: self.entries,
            _bar: bar,
        })
    }
}

impl Replay {
    /// Fills `entry` with the next one; false at the end.
    pub fn read(&mut self, entry: &mut Entry) -> io::Result<bool> {
        if self.entries_left == 0 {
            return Ok(false);
        }
        self.entries_left -= 1;
        let mut header = [0u64; 3];
        self.file.read_exact(bytemuck::bytes_of_mut(&mut header))?;
        let [line, key_bytes, value_bytes] = header;
        entry.line = line;
        entry.key.resize(key_bytes as usize, 0);
        entry.value.resize(value_bytes as usize, 0);
        self.file.read_exact(&mut entry.key)?;
        self.file.read_exact(&mut entry.value)?;
        Ok(true)
    }
}
