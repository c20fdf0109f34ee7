//! The operations of a case, and the eight bytes that each is made from:
//!
//! ```text
//! | kind | target | count | shape | seed: u32 |
//! ```
//!
//! Zero is the simplest value of each. The committed corpus depends on these meanings, so a new
//! kind takes a number from the end, where the spare ones insert.

use std::fmt;

use dictdb::simulation::{Call, CallKind, Fate, Fault, SimulatedDisk};
use dictdb::{Durability, LoadMode, TableKind};

use super::damage::Damage;
use super::draw::Records;
use super::query::Query;
use super::setup::{KINDS, TABLES};

pub const WORD: usize = 8;
pub type Word = [u8; WORD];

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    /// Joins the next transaction, which runs once a `Write` says how it ends.
    Write(&'static str, Action, Then),
    Load(Load),
    Drop(&'static str),
    Clear(&'static str),
    Rename(&'static str, &'static str),
    /// With the metadata's length.
    SetMetadata(&'static str, u16),
    RebuildSteps(u8),
    IdleSteps(u8),
    /// Idle steps until there are none, which must come about.
    FallSilent,
    Compact,
    Sync,
    Backup,
    /// Asks the newest state and every held snapshot.
    Ask(Query),
    HoldSnapshot,
    ReleaseSnapshot(u8),
    Check,
    /// Calls on the database that must be refused.
    Misuse,
    /// The next operation opens the database again.
    Close,
    /// Closes the database by dropping it, which can report nothing.
    Abandon,
    Trouble(Trouble),
    PowerCuts(PowerCuts),
    Damage(Damage),
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Add(Records),
    Remove(Records),
    /// Each with its stored value, if its key is picked from the table.
    RemoveRecord(Records),
    /// So many ranges, drawn from a seed.
    RemoveRanges(u8, u32),
    Ask(Query),
    /// A write that must be refused, and leave the transaction usable.
    Overstep,
}

/// What becomes of the transaction after an action.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Then {
    Continue,
    Commit(Durability),
    /// As `Commit`, but with a transaction for each record.
    CommitEach(Durability),
    RollBack,
}

#[derive(Clone, Copy, Debug)]
pub struct Load {
    pub table: &'static str,
    /// Heeded only by a load that replaces its table.
    pub kind: Option<TableKind>,
    pub mode: LoadMode,
    pub records: Records,
    pub sets_metadata: bool,
    pub commits: bool,
}

/// A fault that strikes in some later operation. The case goes on from what it leaves.
#[derive(Clone, Copy, Debug)]
pub struct Trouble {
    pub cause: Cause,
    pub after: u64,
    pub counting: Calls,
    pub aftermath: Aftermath,
    /// The same again, this many calls into the recovery.
    pub relapse: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Call(Fault),
    /// The disk has room for only `after` more pages.
    FullDisk,
}

/// What happens between a fault and the next open.
#[derive(Clone, Copy, Debug)]
pub enum Aftermath {
    Nothing,
    Eviction,
    PowerCut(Fates),
}

/// Power cuts at later calls, each recovered from on a copy of the disk while the case goes on.
#[derive(Clone, Copy, Debug)]
pub struct PowerCuts {
    pub count: u64,
    pub after: u64,
    pub every: u64,
    pub counting: Calls,
    pub fates: Fates,
}

/// Which I/O calls count. The narrower the choice, the less other operations move its target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Calls {
    Syncs,
    Changes,
    All,
}

/// What becomes of each unsynced change: two bits for each, repeating after sixteen.
#[derive(Clone, Copy)]
pub struct Fates(pub u32);

impl Operation {
    pub fn decode([kind, target, count, shape, seed @ ..]: Word) -> Self {
        let seed = u32::from_le_bytes(seed);
        let records = Records::decode(count, shape, seed);
        // The first two tables are the busy ones, so that they grow deep.
        let table = TABLES[[0, 1, 0, 1, 0, 1, 2, 3][usize::from(target % 8)]];
        let variant = target / 8;
        let write = |action| Self::Write(table, action, Then::decode(variant));
        match kind % 64 {
            1..5 => write(Action::Remove(records)),
            5..7 => write(Action::RemoveRecord(records)),
            7..9 => write(Action::Ask(Query::new(seed))),
            9 => write(Action::Overstep),
            10..12 => Self::Load(Load::decode(table, variant, records)),
            12 => Self::Drop(table),
            13 => Self::Clear(table),
            14 => Self::SetMetadata(table, u16::from(count).pow(2) / 8),
            15..19 => Self::RebuildSteps(1 + count / 16),
            19 => Self::Compact,
            20 => Self::Sync,
            21 => Self::Backup,
            22..25 => Self::Ask(Query::new(seed)),
            25..27 => Self::HoldSnapshot,
            27 => Self::ReleaseSnapshot(count % 4),
            28 => Self::Check,
            29 => Self::Close,
            30 => Self::Abandon,
            31..35 => Self::Trouble(Trouble::decode(target, count, shape, Fates(seed))),
            35..39 => Self::PowerCuts(PowerCuts::decode(target, count, shape, Fates(seed))),
            39..43 => Self::Damage(Damage::decode(target, shape, count, seed)),
            43..47 => write(Action::RemoveRanges(
                1 + count.saturating_sub(128) / 16,
                seed,
            )),
            47 => Self::Rename(table, TABLES[usize::from(shape % 4)]),
            48 => Self::IdleSteps(1 + count / 32),
            49 => Self::FallSilent,
            50 => Self::Misuse,
            _ => write(Action::Add(records)),
        }
    }
}

impl Then {
    fn decode(variant: u8) -> Self {
        match variant {
            0..10 => Self::Commit(Durability::Buffered),
            10..17 => Self::Commit(Durability::Durable),
            17..21 => Self::CommitEach(Durability::Buffered),
            21..23 => Self::CommitEach(Durability::Durable),
            23..31 => Self::Continue,
            _ => Self::RollBack,
        }
    }
}

impl Load {
    fn decode(table: &'static str, variant: u8, records: Records) -> Self {
        Self {
            table,
            kind: KINDS.get((!records.seed >> 28) as usize).copied(),
            mode: match variant % 4 {
                3 => LoadMode::Replace,
                _ => LoadMode::Append,
            },
            records,
            sets_metadata: variant & 4 != 0,
            commits: variant < 28,
        }
    }
}

impl Trouble {
    fn decode(target: u8, count: u8, shape: u8, fates: Fates) -> Self {
        let counting = [Calls::Syncs, Calls::Changes, Calls::All][usize::from(target / 8 % 3)];
        Self {
            cause: match target % 8 {
                0..4 => Cause::Call(Fault::Kill),
                4..6 => Cause::Call(Fault::Io),
                6 => Cause::Call(Fault::NoSpace),
                _ => Cause::FullDisk,
            },
            after: counting.some(count),
            counting,
            aftermath: match shape % 4 {
                0 => Aftermath::Nothing,
                1 => Aftermath::Eviction,
                _ => Aftermath::PowerCut(fates),
            },
            relapse: u64::from(shape / 4).checked_sub(32),
        }
    }
}

impl PowerCuts {
    fn decode(target: u8, count: u8, shape: u8, fates: Fates) -> Self {
        let counting = [Calls::Syncs, Calls::Changes][usize::from(target % 2)];
        Self {
            count: 1 + u64::from(count / 16),
            after: counting.some(shape),
            every: 1 + u64::from(target / 2 % 3),
            counting,
            fates,
        }
    }
}

impl Calls {
    pub fn include(self, call: &Call) -> bool {
        use CallKind::{Lock, Map, Open, Read, Stat, Sync, SyncDirectory};
        match self {
            Self::Syncs => matches!(call.kind(), Sync | SyncDirectory),
            Self::Changes => !matches!(call.kind(), Open | Stat | Read | Map | Lock),
            Self::All => true,
        }
    }

    /// Mostly few, and at most as many as several flushes make.
    fn some(self, byte: u8) -> u64 {
        let most = match self {
            Self::Syncs => 32,
            Self::Changes => 128,
            Self::All => 256,
        };
        (most * u64::from(byte).pow(2)) >> 16
    }
}

impl Fates {
    pub const ALL_LOST: Self = Self(0);
    pub const ALL_KEPT: Self = Self(u32::MAX);

    /// A copy of `disk` after a power cut.
    pub fn cut_power(self, disk: &SimulatedDisk) -> SimulatedDisk {
        let mut fates = self.iter().cycle();
        disk.after_power_cut_with(|_| fates.next().unwrap())
    }

    /// Other fates, for the next of several cuts. All lost and all kept stay as they are.
    pub fn shuffled(self) -> Self {
        Self(self.0.rotate_right(7))
    }

    fn iter(self) -> impl Iterator<Item = Fate> + Clone {
        let fates = [Fate::Lost, Fate::Torn, Fate::Kept, Fate::Kept];
        (0..16).map(move |nth| fates[(self.0 >> (2 * nth) & 3) as usize])
    }
}

/// A letter for each: lost, torn or kept.
impl fmt::Debug for Fates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fates = self.iter();
        fates.try_for_each(|fate| write!(f, "{:.1}", format!("{fate:?}")))
    }
}
