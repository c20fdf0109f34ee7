//! Holds rows until the whole file has been seen: to learn the key type, or to go backwards.
//!
//! A pipe cannot be read twice, so rows wait here: in memory at first, then in a file that has no
//! name and so cannot be left behind.

use std::io::{BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use tempfile::SpooledTempFile;

use crate::rows::error::RowResult;
use crate::rows::input::reader::InputRow;
use crate::{Error, Result};

const MEMORY_BYTES: usize = 16 << 20;
const BUFFER_BYTES: usize = 256 << 10;
const WRITING: &str = "write a scratch file";
const READING: &str = "read a scratch file";

/// For each row, its line and three lengths as native `u64`s, then its key, series and value.
pub struct Spool<'a> {
    file: BufWriter<SpooledTempFile>,
    directory: &'a Path,
    rows: u64,
    bytes: u64,
    blocks: Vec<SpoolBlock>,
}

/// Rows that start within a buffer's length of each other, and so can be in memory together.
struct SpoolBlock {
    offset: u64,
    rows: usize,
}

/// Reads a spool's rows back.
pub struct SpoolReader<'a> {
    file: BufReader<SpooledTempFile>,
    directory: &'a Path,
    blocks: Vec<SpoolBlock>,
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
            bytes: 0,
            blocks: Vec::new(),
        }
    }

    pub fn push(&mut self, row: &InputRow) -> Result<()> {
        let [key, series, value] =
            [&row.key, &row.series, &row.value].map(|part| part.len() as u64);
        let header = [row.line, key, series, value];
        match self.blocks.last_mut() {
            Some(block) if self.bytes - block.offset < BUFFER_BYTES as u64 => block.rows += 1,
            _ => self.blocks.push(SpoolBlock {
                offset: self.bytes,
                rows: 1,
            }),
        }
        self.rows += 1;
        self.bytes += size_of_val(&header) as u64 + key + series + value;
        [
            bytemuck::bytes_of(&header),
            &row.key,
            &row.series,
            &row.value,
        ]
        .iter()
        .try_for_each(|bytes| self.file.write_all(bytes))
        .map_err(Error::io(self.directory, WRITING))
    }

    pub fn rows(&self) -> u64 {
        self.rows
    }

    pub fn rewind(self) -> Result<SpoolReader<'a>> {
        let Self {
            file,
            directory,
            blocks,
            ..
        } = self;
        let file = file.into_inner().map_err(|error| error.into_error());
        let mut file = file.map_err(Error::io(directory, WRITING))?;
        file.rewind().map_err(Error::io(directory, READING))?;
        Ok(SpoolReader {
            file: BufReader::with_capacity(BUFFER_BYTES, file),
            directory,
            blocks,
        })
    }
}

impl SpoolReader<'_> {
    /// Calls `visit` on every row, the last first.
    pub fn for_each_backwards(
        mut self,
        mut visit: impl FnMut(&InputRow) -> RowResult<()>,
    ) -> RowResult<()> {
        while let Some(block) = self.blocks.pop() {
            let start = self.file.seek(SeekFrom::Start(block.offset));
            start.map_err(Error::io(self.directory, READING))?;
            let mut rows = vec![InputRow::default(); block.rows];
            rows.iter_mut().try_for_each(|row| self.read(row))?;
            rows.iter().rev().try_for_each(&mut visit)?;
        }
        Ok(())
    }

    /// Fills `row` with the next one, which must exist.
    pub fn read(&mut self, row: &mut InputRow) -> Result<()> {
        let mut read = |into: &mut [u8]| {
            self.file
                .read_exact(into)
                .map_err(Error::io(self.directory, READING))
        };
        let mut header = [0u64; 4];
        read(bytemuck::bytes_of_mut(&mut header))?;
        row.line = header[0];
        let parts = [&mut row.key, &mut row.series, &mut row.value];
        parts
            .into_iter()
            .zip(&header[1..])
            .try_for_each(|(part, &bytes)| {
                part.resize(bytes as usize, 0);
                read(part)
            })
    }
}
