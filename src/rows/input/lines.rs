//! Numbered lines of valid text.
//!
//! The first lines are kept as a sample that can be read many times, which is how the format, the
//! separator and the header are found on a pipe.

use encoding_rs::{Encoding, WINDOWS_1252};

use super::raw_lines::RawLines;
use crate::rows::error::{InputError, InputResult};

const SAMPLE_LINES: usize = 500;
const SAMPLE_BYTES: usize = 1 << 20;

/// Western text has single accented letters; longer runs betray another script's code page.
const LONGEST_WESTERN_RUN: usize = 3;

pub struct Lines {
    reader: RawLines,
    charset: Charset,
    /// Lines that `skip` dropped before the sample.
    skipped: u64,
    sample: Vec<String>,
    /// Lines returned so far, not counting the skipped ones.
    position: usize,
    /// While set, the input seems to end with the sample.
    is_sampling: bool,
    current: String,
    raw: Vec<u8>,
}

/// What is known of the encoding. Bytes reach here as UTF-8 unless nothing declared one.
#[derive(Clone, Copy)]
enum Charset {
    Declared(&'static Encoding),
    AsciiSoFar,
    Utf8 { since: u64 },
    Windows1252 { since: u64 },
}

impl Lines {
    /// Drops `skip` lines and takes the sample. Only the sample is visible until `leave_sample`.
    pub fn open(
        reader: RawLines,
        encoding: Option<&'static Encoding>,
        skip: u64,
    ) -> InputResult<Self> {
        let mut lines = Self {
            reader,
            charset: encoding.map_or(Charset::AsciiSoFar, Charset::Declared),
            skipped: 0,
            sample: Vec::new(),
            position: 0,
            is_sampling: true,
            current: String::new(),
            raw: Vec::new(),
        };
        while lines.skipped < skip && lines.reader.read(&mut lines.raw)? {
            lines.skipped += 1;
        }
        let mut bytes = 0;
        while lines.position < SAMPLE_LINES && bytes < SAMPLE_BYTES && lines.read()? {
            bytes += lines.current.len();
            lines.sample.push(std::mem::take(&mut lines.current));
        }
        lines.position = 0;
        Ok(lines)
    }

    /// Moves to the next line; false at the end.
    pub fn advance(&mut self) -> InputResult<bool> {
        match self.sample.get(self.position) {
            Some(line) => {
                self.current.clone_from(line);
                self.position += 1;
                Ok(true)
            }
            None if self.is_sampling => Ok(false),
            None => self.read(),
        }
    }

    /// The current line without its ending.
    pub fn text(&self) -> &str {
        self.current.trim_end_matches(['\r', '\n'])
    }

    pub fn ending(&self) -> &str {
        &self.current[self.text().len()..]
    }

    /// The current line's number in the file, from 1.
    pub fn number(&self) -> u64 {
        self.skipped + self.position as u64
    }

    /// The number of the sample's first line.
    pub fn first_number(&self) -> u64 {
        self.skipped + 1
    }

    pub fn sample(&self) -> &[String] {
        &self.sample
    }

    /// Makes the sample's line `number` the next one.
    pub fn seek(&mut self, number: u64) {
        self.position = (number - self.first_number()) as usize;
    }

    /// Lets reading go on past the sample, from its line `number`.
    pub fn leave_sample(&mut self, number: u64) {
        self.seek(number);
        self.is_sampling = false;
    }

    pub fn warning(&self) -> Option<String> {
        let Charset::Windows1252 { since } = self.charset else {
            return None;
        };
        Some(format!(
            "line {since} is not UTF-8, so the file was read as Windows-1252; \
             --encoding names another"
        ))
    }

    fn read(&mut self) -> InputResult<bool> {
        if !self.reader.read(&mut self.raw)? {
            return Ok(false);
        }
        self.position += 1;
        self.decode()?;
        Ok(true)
    }

    fn decode(&mut self) -> InputResult<()> {
        let line = self.number();
        let refuse = |cause: String| {
            Err(InputError::at(
                line,
                format!("{cause}; name the file's encoding with --encoding"),
            ))
        };
        self.current.clear();
        match (std::str::from_utf8(&self.raw), self.charset) {
            (Ok(text), Charset::AsciiSoFar) if !text.is_ascii() => {
                self.charset = Charset::Utf8 { since: line };
                self.current.push_str(text);
            }
            (Ok(text), Charset::Windows1252 { since }) if !text.is_ascii() => {
                return refuse(format!("this line is UTF-8, but line {since} is not"));
            }
            (Ok(text), _) => self.current.push_str(text),
            (Err(_), Charset::Declared(encoding)) => {
                return refuse(format!("this line is not valid {}", encoding.name()));
            }
            (Err(_), Charset::Utf8 { since }) => {
                return refuse(format!("this line is not UTF-8, but line {since} is"));
            }
            (Err(_), _) if !could_be_western(&self.raw) => {
                return refuse("this line is neither UTF-8 nor Windows-1252 text".into());
            }
            (Err(_), charset) => {
                if let Charset::AsciiSoFar = charset {
                    self.charset = Charset::Windows1252 { since: line };
                }
                self.current
                    .push_str(&WINDOWS_1252.decode_without_bom_handling(&self.raw).0);
            }
        }
        Ok(())
    }
}

fn could_be_western(line: &[u8]) -> bool {
    const UNASSIGNED: [u8; 6] = [0, 0x81, 0x8d, 0x8f, 0x90, 0x9d];
    line.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && line
            .split(u8::is_ascii)
            .all(|run| run.len() <= LONGEST_WESTERN_RUN)
        && !line.iter().any(|byte| UNASSIGNED.contains(byte))
}
