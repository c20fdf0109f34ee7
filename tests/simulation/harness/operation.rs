//! The operations of a case. The first byte picks the kind, the second the size, and the rest seed
//! the details.

use dictdb::simulation::{Fault, Survival};
use dictdb::{Durability, LoadMode, TableKind};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::case::{KINDS, OPERATION_BYTES, TABLES};
use super::keys::{Bytes, draw_key, draw_value};
use super::model::Pick;
use super::query::Query;

#[derive(Clone, Debug)]
pub enum Operation {
    /// Rolled back if it has no durability.
    Transaction(Vec<(&'static str, Action)>, Option<Durability>),
    Load(Load),
    Drop(&'static str),
    Clear(&'static str),
    SetMetadata(&'static str, Bytes),
    RebuildSteps(u8),
    Compact,
    Sync,
    /// Asks the newest state and every held snapshot.
    Ask(Vec<Query>),
    HoldSnapshot,
    ReleaseSnapshot(u8),
    Check,
    /// The next operation opens the database again.
    Close,
    /// Closes the database by dropping it, which can report nothing.
    Abandon,
    Trouble(Trouble),
}

#[derive(Clone, Debug)]
pub enum Action {
    Add(Pick, Bytes),
    Remove(Pick),
    /// With the value that is picked, or else this one.
    RemoveRecord(Pick, Bytes),
    Ask(Query),
    /// A write that must be refused, and leave the transaction usable.
    Overstep,
}

#[derive(Clone, Debug)]
pub struct Load {
    pub table: &'static str,
    /// Heeded only by a load that replaces its table.
    pub kind: Option<TableKind>,
    pub mode: LoadMode,
    pub records: Vec<(Pick, Bytes)>,
    pub metadata: Option<Bytes>,
    pub commits: bool,
}

/// A fault that strikes in some later operation.
#[derive(Clone, Copy, Debug)]
pub struct Trouble {
    pub cause: Cause,
    pub after_calls: u64,
    pub aftermath: Aftermath,
    /// The same again, this many calls into the recovery.
    pub relapse: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Call(Fault),
    /// The disk has room for one more page for each of `after_calls`.
    FullDisk,
}

/// What happens between a fault and the next open.
#[derive(Clone, Copy, Debug)]
pub enum Aftermath {
    Nothing,
    Eviction,
    PowerCut(Survival),
}

pub const AFTERMATHS: [Aftermath; 6] = [
    Aftermath::Nothing,
    Aftermath::Eviction,
    Aftermath::PowerCut(Survival::Nothing),
    Aftermath::PowerCut(Survival::Everything),
    Aftermath::PowerCut(Survival::Random),
    Aftermath::PowerCut(Survival::Random),
];

impl Operation {
    pub fn decode([kind, size, seed @ ..]: [u8; OPERATION_BYTES]) -> Self {
        let random = &mut SmallRng::seed_from_u64(u32::from_le_bytes(seed).into());
        // From 0 to 253, and mostly small.
        let count = usize::from(size).pow(3) >> 16;
        match kind {
            0..60 => draw_transaction(random, count, Some(Durability::Buffered)),
            60..110 => draw_transaction(random, count, Some(Durability::Durable)),
            110..118 => draw_transaction(random, count, None),
            118..160 => Self::RebuildSteps(1 + size / 16),
            160..176 => Self::Ask((0..=size / 32).map(|_| Query::draw(random)).collect()),
            176..188 => Self::Load(draw_load(random, 3 * count)),
            188..196 => Self::HoldSnapshot,
            196..204 => Self::ReleaseSnapshot(size),
            204..210 => Self::Sync,
            210..214 => Self::Compact,
            214..216 => Self::Drop(draw_table(random)),
            216..218 => Self::Clear(draw_table(random)),
            218..222 => Self::SetMetadata(draw_table(random), draw_value(random)),
            222..224 => Self::Check,
            224..228 => Self::Close,
            228..230 => Self::Abandon,
            230.. => Self::Trouble(draw_trouble(random, count as u64)),
        }
    }
}

fn draw_transaction(random: &mut SmallRng, count: usize, end: Option<Durability>) -> Operation {
    let tables = [draw_table(random), draw_table(random), draw_table(random)];
    let removals = *[0.0, 0.1, 0.1, 0.3, 0.9].choose(random).unwrap();
    let mut keys = key_source(random);
    let mut draw_action = |random: &mut SmallRng| {
        if random.random_bool(removals) {
            return match random.random() {
                true => Action::Remove(draw_pick(random)),
                false => Action::RemoveRecord(draw_pick(random), draw_value(random)),
            };
        }
        match random.random_range(0..200) {
            0 => Action::Overstep,
            1..8 => Action::Ask(Query::draw(random)),
            _ => Action::Add(keys(random), draw_value(random)),
        }
    };
    let len = count + usize::from(random.random_ratio(15, 16));
    let actions = (0..len).map(|_| (*tables.choose(random).unwrap(), draw_action(random)));
    Operation::Transaction(actions.collect(), end)
}

fn draw_load(random: &mut SmallRng, count: usize) -> Load {
    let mut keys = key_source(random);
    Load {
        table: draw_table(random),
        kind: KINDS.get(random.random_range(0..12)).copied(),
        mode: match random.random_ratio(1, 4) {
            true => LoadMode::Replace,
            false => LoadMode::Append,
        },
        metadata: random.random_ratio(1, 3).then(|| draw_value(random)),
        commits: random.random_ratio(7, 8),
        records: (0..count)
            .map(|_| (keys(random), draw_value(random)))
            .collect(),
    }
}

fn draw_trouble(random: &mut SmallRng, after_calls: u64) -> Trouble {
    let faults = [Fault::Io, Fault::Io, Fault::NoSpace].map(Cause::Call);
    Trouble {
        cause: *faults
            .get(random.random_range(0..4))
            .unwrap_or(&Cause::FullDisk),
        after_calls,
        aftermath: *AFTERMATHS.choose(random).unwrap(),
        relapse: random.random_bool(0.4).then(|| random.random_range(0..60)),
    }
}

/// The first two tables are the busy ones, so that they grow deep.
fn draw_table(random: &mut SmallRng) -> &'static str {
    TABLES[[0, 0, 0, 1, 1, 1, 2, 3][random.random_range(0..8)]]
}

pub fn draw_pick(random: &mut SmallRng) -> Pick {
    match random.random_ratio(3, 4) {
        true => Pick::Stored(random.random()),
        false => Pick::Number(draw_key(random)),
    }
}

/// Keys for one batch: scattered, or in a row, or all the same.
fn key_source(random: &mut SmallRng) -> impl FnMut(&mut SmallRng) -> Pick + use<> {
    let stride = [0, 1, 4096].get(random.random_range(0..10)).copied();
    let mut next = draw_key(random);
    move |random| match stride {
        Some(stride) => {
            next = next.wrapping_add(stride);
            Pick::Number(next)
        }
        None if random.random_ratio(1, 5) => Pick::Stored(random.random()),
        None => Pick::Number(draw_key(random)),
    }
}
