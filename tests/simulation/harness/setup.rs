//! The options that a case opens its database with. Its sizes are so small that a few hundred
//! records fill all three levels and all four near hash tables.

use dictdb::simulation::{Geometry, SimulatedDisk};
use dictdb::{BufferIndex, KeyType, Options, Rebuild, TableKind};
use rand::SeedableRng;
use rand::rngs::SmallRng;

pub const PATH: &str = "/db";
pub const TABLES: [&str; 4] = ["near", "exact", "other near", "other exact"];
pub const KINDS: [TableKind; 6] = [
    TableKind::Near(KeyType::Uint),
    TableKind::Near(KeyType::Int),
    TableKind::Near(KeyType::Float),
    TableKind::Near(KeyType::Time),
    TableKind::Near(KeyType::TimeNanos),
    TableKind::Exact,
];

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub seed: u64,
    pub rebuild: Rebuild,
    pub buffer_bytes: usize,
    pub buffer_index: BufferIndex,
    segment_pages: u32,
    cell_records: u32,
    crowded_records: u32,
    extent_bytes: usize,
    fingerprint_bits: u32,
    /// Of the two tables with near keys. Either may have series.
    near_kinds: [TableKind; 2],
}

impl Setup {
    /// Zeros choose the smallest of every size.
    pub fn decode([buffer, segments, cells, exact, keys, index, seed @ ..]: [u8; 8]) -> Self {
        fn choose<T: Copy>(byte: u8, choices: &[T]) -> T {
            choices[usize::from(byte) % choices.len()]
        }
        let cell_records = choose(cells, &[1, 2, 4, 12]);
        let has_series = [matches!(keys, 100..200 | 225..), keys >= 200];
        let near_kind = |(byte, has_series)| match choose(byte, &KINDS[..5]) {
            TableKind::Near(keys) if has_series => TableKind::Series(keys),
            kind => kind,
        };
        Self {
            seed: u16::from_le_bytes(seed).into(),
            rebuild: Rebuild::Manual,
            buffer_bytes: choose(buffer, &[1, 1, 2, 4, 16, 64]) << 10,
            buffer_index: match index {
                0..208 => BufferIndex::Probing,
                208..248 => BufferIndex::TwoWay,
                248.. => BufferIndex::Deterministic,
            },
            segment_pages: choose(segments, &[2, 2, 3, 4, 8, 32, 512]),
            cell_records,
            crowded_records: cell_records * choose(cells / 4, &[1, 2, 4, 40]),
            extent_bytes: choose(exact, &[1200, 200, 4096, 128 << 10]),
            fingerprint_bits: choose(exact / 4, &[64, 64, 12, 4]),
            near_kinds: [(keys, has_series[0]), (keys / 5, has_series[1])].map(near_kind),
        }
    }

    pub fn options(&self, disk: &SimulatedDisk) -> Options {
        let geometry = Geometry::default()
            .segment_pages(self.segment_pages)
            .cell_records(self.cell_records)
            .crowded_records(self.crowded_records)
            .extent_bytes(self.extent_bytes)
            .fingerprint_bits(self.fingerprint_bits);
        Options::new()
            .simulated_disk(disk)
            .rebuild(self.rebuild)
            .seed(self.seed)
            .buffer_bytes(self.buffer_bytes)
            .buffer_index(self.buffer_index)
            .geometry(geometry)
    }

    /// A reader need not know how large the writer's buffer is.
    pub fn read_only(&self, disk: &SimulatedDisk) -> Options {
        let buffer_bytes = [self.buffer_bytes, 1 << 10][self.seed as usize % 2];
        self.options(disk)
            .read_only(true)
            .buffer_bytes(buffer_bytes)
    }

    pub fn random(&self) -> SmallRng {
        SmallRng::seed_from_u64(self.seed)
    }

    /// The kind that a table is created with, unless a load gives it another.
    pub fn kind_of(&self, table: &str) -> TableKind {
        match table {
            "near" => self.near_kinds[0],
            "other near" => self.near_kinds[1],
            _ => TableKind::Exact,
        }
    }
}
