//! Holds rows until their whole column has been seen and the key type is known.
//!
//! A pipe cannot be read twice, so rows wait here: in memory at first, then in a file that has no
//! name and so cannot be left behind.

use std::io::{BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use tempfile::SpooledTempFile;

use crate::rows::input::reader::InputRow;
use crate::{Error, Result};

const MEMORY_BYTES: usize = 16 << 20;
const BUFFER_BYTES: usize = 256 << 10;
const WRITING: &str = "write a scratch file";
const READING: &str = "read a scratch file";

/// For each row, its line and two lengths as native `u64`s, then its key and value.
pub struct Spool<'a> {
    file: BufWriter<SpooledTempFile>,
    directory: &'a Path,
    rows: u64,
}

/// Reads a spool's rows back.
pub struct SpoolReader<'a> {
    file: BufReader<SpooledTempFile>,
    directory: &'a Path,
}

impl<'a> Spool<'a> {
    /// Beside the database, since the system's directory for scratch files is often memory.
    pub fn beside(database: &'a Path) -> Self {
        let parent = database
            .parent()
            .filter(|path| !path.as_os_str().is_empty());
        let directory = parent.unwrap_or(Path::new("."));
        let file = tempfile::spooled_tempfile_in(MEMORY_BYTES, directory);
        Self {
            file: BufWriter::with_capacity(BUFFER_BYTES, file),
            directory,
            rows: 0,
        }
    }

    pub fn push(&mut self, row: &InputRow) -> Result<()> {
        let header = [row.line, row.key.len() as u64, row.value.len() as u64];
        self.rows += 1;
        [bytemuck::bytes_of(&header), &row.key, &row.value]
            .iter()
            .try_for_each(|bytes| self.file.write_all(bytes))
            .map_err(Error::io(self.directory, WRITING))
    }

    pub fn rows(&self) -> u64 {
        self.rows
    }

    pub fn rewind(self) -> Result<SpoolReader<'a>> {
        let Self {
            file, directory, ..
        } = self;
        let file = file.into_inner().map_err(|error| error.into_error());
        let mut file = file.map_err(Error::io(directory, WRITING))?;
        file.rewind().map_err(Error::io(directory, READING))?;
        Ok(SpoolReader {
            file: BufReader::with_capacity(BUFFER_BYTES, file),
            directory,
        })
    }
}

impl SpoolReader<'_> {
    /// Fills `row` with the next one, which must exist.
    pub fn read(&mut self, row: &mut InputRow) -> Result<()> {
        let mut read = |into: &mut [u8]| {
            self.file
                .read_exact(into)
                .map_err(Error::io(self.directory, READING))
        };
        let mut header = [0u64; 3];
        read(bytemuck::bytes_of_mut(&mut header))?;
        let [line, key_bytes, value_bytes] = header;
        row.line = line;
        row.key.resize(key_bytes as usize, 0);
        row.value.resize(value_bytes as usize, 0);
        read(&mut row.key)?;
        read(&mut row.value)
    }
}
