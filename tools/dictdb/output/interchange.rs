//! Writes the text formats that `mdb_load` and `cdb -c` read.

use std::io::{self, Write};

use super::write_stored;

/// LMDB's limit as it is normally built.
const MDB_MAX_KEY_BYTES: usize = 511;

/// The size of map that LMDB needs for the records added so far.
#[derive(Default)]
pub struct MapSize {
    record_bytes: u64,
}

impl MapSize {
    /// Counts a record, or says why LMDB could not hold it.
    pub fn add(&mut self, key: &[u8], value: &[u8]) -> Result<(), String> {
        const NODE_BYTES: usize = 32;
        if !(1..=MDB_MAX_KEY_BYTES).contains(&key.len()) {
            return Err(format!(
                "it has a key of {} bytes, and LMDB's keys have 1 to {MDB_MAX_KEY_BYTES}",
                key.len()
            ));
        }
        // The key may be repeated in a branch page.
        self.record_bytes += (NODE_BYTES + 2 * key.len() + value.len()) as u64;
        Ok(())
    }

    /// A page can be under a third full, and `mdb_load` copies pages as it commits its batches.
    /// The file is sparse, so room to spare costs nothing.
    fn bytes(&self) -> u64 {
        (6 * self.record_bytes + (64 << 20)).next_multiple_of(1 << 20)
    }
}

pub fn start_mdb(out: &mut impl Write, size: &MapSize) -> io::Result<()> {
    writeln!(
        out,
        "VERSION=3\nformat=bytevalue\ntype=btree\nmapsize={}\nHEADER=END",
        size.bytes()
    )
}

pub fn mdb_record(out: &mut impl Write, key: &[u8], value: &[u8]) -> io::Result<()> {
    for bytes in [key, value] {
        out.write_all(b" ")?;
        for chunk in bytes.chunks(32 << 10) {
            out.write_all(hex::encode(chunk).as_bytes())?;
        }
        out.write_all(b"\n")?;
    }
    Ok(())
}

pub fn end_mdb(out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "DATA=END")
}

pub fn cdb_record(
    out: &mut impl Write,
    is_terminal: bool,
    key: &[u8],
    value: &[u8],
) -> io::Result<()> {
    write!(out, "+{},{}:", key.len(), value.len())?;
    [key, b"->", value, b"\n"]
        .iter()
        .try_for_each(|bytes| write_stored(out, is_terminal, bytes))
}

pub fn end_cdb(out: &mut impl Write) -> io::Result<()> {
    writeln!(out)
}
