//! A workload in which any partial commit shows: money moves between accounts, half of them in
//! an exact table and half in a near one, and each move is numbered and journalled.

use std::path::Path;

use dictdb::simulation::Geometry;
use dictdb::{Database, Durability, ExactTable, NearTable, Options, Result, Snapshot};

const ACCOUNTS: u64 = 60;
const JOURNAL_KEPT: u64 = 600;

pub struct Bank {
    pub db: Database,
    exact: ExactTable,
    near: NearTable<u64>,
    journal: NearTable<u64>,
}

impl Bank {
    /// With a buffer so small that the rebuild is always at work.
    pub fn open(path: &Path) -> Self {
        let geometry = Geometry::default().segment_pages(8).extent_bytes(2000);
        Self::with(
            Options::new().buffer_bytes(16 << 10).geometry(geometry),
            path,
        )
    }

    pub fn read_only(path: &Path) -> Self {
        Self::with(Options::new().read_only(true), path)
    }

    fn with(options: Options, path: &Path) -> Self {
        let db = options.open(path).unwrap();
        let (exact, near) = (
            db.exact_table("exact").unwrap(),
            db.near_table("near").unwrap(),
        );
        Self {
            journal: db.near_table("journal").unwrap(),
            exact,
            near,
            db,
        }
    }

    /// Makes the next move, and returns its number. All balances start at zero.
    pub fn transfer(&self, durability: Durability) -> Result<u64> {
        let mut tx = self.db.write()?;
        let number = decode(tx.get(&self.exact, "moves")?) as u64 + 1;
        let amount = (number.wrapping_mul(0x9e37_79b9) % 201) as i64 - 100;
        let (from, to) = (
            (number * 7 % ACCOUNTS).to_le_bytes(),
            number * 11 % ACCOUNTS,
        );

        let balance = decode(tx.get(&self.exact, from)?);
        tx.put(&self.exact, from, (balance - amount).to_le_bytes())?;
        let balance = decode(
            tx.near(&self.near, to, 0)?
                .next()
                .transpose()?
                .map(|hit| hit.1),
        );
        tx.remove(&self.near, to)?;
        tx.insert(&self.near, to, (balance + amount).to_le_bytes())?;
        tx.insert(&self.journal, number, note(number))?;
        tx.remove(&self.journal, number.saturating_sub(JOURNAL_KEPT))?;
        tx.put(&self.exact, "moves", number.to_le_bytes())?;
        tx.commit_with(durability).map(|()| number)
    }

    /// Asserts that the books balance, and returns how many moves they hold.
    pub fn audit(&self, snapshot: &Snapshot) -> u64 {
        let moves = decode(snapshot.get(&self.exact, "moves").unwrap());
        let exact = snapshot
            .iter(&self.exact)
            .unwrap()
            .map(|pair| pair.unwrap().1);
        let near = snapshot
            .range(&self.near, ..)
            .unwrap()
            .map(|hit| hit.unwrap().1);
        assert_eq!(
            exact
                .chain(near)
                .map(|value| decode(Some(value)))
                .sum::<i64>(),
            moves
        );

        let moves = moves as u64;
        let journal = snapshot
            .range(&self.journal, ..)
            .unwrap()
            .map(Result::unwrap);
        let expected = (moves.saturating_sub(JOURNAL_KEPT) + 1..=moves).map(|n| (n, note(n)));
        assert!(
            journal.map(|(n, note)| (n, note.to_vec())).eq(expected),
            "the journal is wrong"
        );
        moves
    }

    pub fn audit_now(&self) -> u64 {
        self.audit(&self.db.read().unwrap())
    }

    #[track_caller]
    pub fn check(&self) {
        let report = self.db.check().unwrap();
        assert!(report.is_ok(), "{:?}", report.problems());
    }

    /// Moves money until killed, with compactions and reopenings, and reports each move.
    pub fn run(path: &Path) -> ! {
        loop {
            let bank = Self::open(path);
            loop {
                let durability = if rand::random_ratio(1, 8) {
                    Durability::Durable
                } else {
                    Durability::Buffered
                };
                let number = bank.transfer(durability).unwrap();
                crate::child::report(number);
                if number.is_multiple_of(170) {
                    bank.db.compact().unwrap();
                } else if number.is_multiple_of(410) {
                    break;
                }
            }
            bank.db.close().unwrap();
        }
    }
}

fn note(number: u64) -> Vec<u8> {
    vec![number as u8; if number.is_multiple_of(40) { 3000 } else { 90 }]
}

fn decode(bytes: Option<&[u8]>) -> i64 {
    bytes.map_or(0, |bytes| i64::from_le_bytes(bytes.try_into().unwrap()))
}
