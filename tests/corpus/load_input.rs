//! Feeds arbitrary bytes to `dictdb::rows`, as a file to load and to join, and as a table's
//! metadata and row. The first four bytes choose the options.
//!
//! Refusing the input is fine. A panic or a hang is not, nor is a row that cannot be read back, or
//! that a join of the file with its own table misses.

use std::io::Cursor;

use dictdb::rows::{
    InputFormat, Join, Load, ReadOptions, RowError, RowTable, Search, Separator, TimeUnit,
};
use dictdb::simulation::SimulatedDisk;
use dictdb::{Database, Options, Rebuild, TableKind};

const PATTERNS: [&str; 4] = ["%s", "%Y%m%d %H:%M %p %Z", "%G-%V-%u %j %z %Q", "%T%.f"];

pub fn run(data: &[u8]) {
    let Some((&flags, file)) = data.split_first_chunk() else {
        return;
    };
    let flags = Flags(u32::from_le_bytes(flags));
    let column = flags.pick(22, &["key", "2", "a.0.x"]).unwrap_or("1");
    let load = if flags.is_set(8) {
        Load::exact(column)
    } else {
        Load::near(column)
    };
    let file = &[flags.signature(), file].concat();
    let Ok(pending) = load
        .options(flags.options())
        .read(Cursor::new(file.to_vec()))
    else {
        return;
    };
    let options = Options::new()
        .seed(0)
        .buffer_bytes(1 << 16)
        .rebuild(Rebuild::Manual);
    let db = options
        .simulated_disk(&SimulatedDisk::new(0))
        .open("db")
        .unwrap();
    match pending.commit(&db, "rows") {
        Ok(loaded) => read_back(&db, loaded.rows, column, flags, file),
        Err(RowError::Input(_) | RowError::Argument(_)) => {}
        Err(error) => panic!("{error}"),
    }
    if flags.is_set(9) {
        read_as_stored(&db, file);
    }
}

#[derive(Clone, Copy)]
struct Flags(u32);

impl Flags {
    fn is_set(self, bit: u8) -> bool {
        self.0 & (1 << bit) != 0
    }

    /// The choice that three bits make, which may be none.
    fn pick<T: Copy>(self, lowest_bit: u8, choices: &[T]) -> Option<T> {
        choices.get((self.0 >> lowest_bit & 7) as usize).copied()
    }

    /// The start of a compressed file, which chance would seldom find.
    fn signature(self) -> &'static [u8] {
        let signatures: [&[u8]; 4] = [
            b"\x1f\x8b\x08\0\0\0\0\0\0\x03",
            b"BZh11AY&SY",
            b"\xfd7zXZ\0\0\0\xff\x12\xd9\x41\x02\0\x21\x01\0\0\0\0\x37\x27\x97\xd6",
            b"\x28\xb5\x2f\xfd",
        ];
        self.pick(25, &signatures)
            .filter(|_| self.is_set(7))
            .unwrap_or_default()
    }

    fn options(self) -> ReadOptions {
        use InputFormat::{Cdb, Csv, Jsonl, Mdb, Tsv};
        let mut options = ReadOptions::default();
        options.format = self.pick(0, &[Csv, Tsv, Jsonl, Mdb, Cdb]);
        options.no_header = self.is_set(3);
        options.no_quotes = self.is_set(4);
        options.keep_spaces = self.is_set(5);
        options.skip = self.is_set(6).into();
        options.skip_footer = self.is_set(10).into();
        options.separator = self.pick(11, &[Separator::Whitespace, Separator::Byte(b' ')]);
        options.time_unit = self.pick(14, &[TimeUnit::Seconds, TimeUnit::Excel]);
        options.time_format = self.pick(17, &PATTERNS).map(str::to_owned);
        options.time_zone = self.is_set(20).then(|| "Europe/Berlin".to_owned());
        options.round_keys = self.is_set(21);
        options
    }
}

fn read_back(db: &Database, rows: u64, column: &str, flags: Flags, file: &[u8]) {
    let table = RowTable::open(db, "rows").unwrap();
    let stored = table
        .scan()
        .unwrap()
        .map(|row| row.unwrap().fields().unwrap());
    let stored = stored.count() as u64;
    if table.kind() == TableKind::Exact {
        return assert!(stored <= rows, "rows came from nowhere");
    }
    assert_eq!(stored, rows, "a near table keeps every row");
    if table.has_columns() {
        let join = Join::on(column, Search::within("0").keep_nearest(1)).options(flags.options());
        let joined = join.read(Cursor::new(file.to_vec()), &table).unwrap();
        let summary = joined.for_each(|_| Ok::<_, RowError>(())).unwrap();
        assert_eq!(summary.matched, rows, "each row matches itself");
    }
}

/// A table's columns and rows come from a file too, and `put` takes a row as text.
fn read_as_stored(db: &Database, file: &[u8]) {
    if let Ok(mut table) = RowTable::open(db, "rows") {
        let _ = table.put("1", file);
    }
    let (metadata, value) = file.split_at(file.len() / 2);
    let table = db.exact_table("stored").unwrap();
    db.bulk_put(&table, [("key", value)]).unwrap();
    let _ = db.set_metadata("stored", [b"dictdb-columns 1\n", metadata].concat());
    if let Ok(table) = RowTable::open(db, "stored") {
        let _ = table.get("key").unwrap().next().unwrap().unwrap().fields();
    }
}
