//! Turns any bytes into a setup and a list of operations. Each operation has a fixed share of the
//! bytes, so a fuzzer or a shrinker can change, move or drop one and leave the others as they were.

use dictdb::simulation::{Geometry, SimulatedDisk};
use dictdb::{BufferIndex, KeyType, Options, Rebuild, TableKind};
use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::driver::Driver;
use super::history::History;
use super::operation::{Operation, Trouble};

pub const SETUP_BYTES: usize = 12;
pub const OPERATION_BYTES: usize = 6;

/// Bounds the time that one input can take.
const MAX_OPERATIONS: usize = 200;

pub const PATH: &str = "/db";
pub const TABLES: [&str; 4] = ["exact", "near", "other exact", "other near"];
pub const KINDS: [TableKind; 5] = [
    TableKind::Near(KeyType::Int),
    TableKind::Near(KeyType::Uint),
    TableKind::Near(KeyType::Float),
    TableKind::Near(KeyType::Time),
    TableKind::Exact,
];

#[derive(Clone, Debug)]
pub struct Case {
    pub setup: Setup,
    pub operations: Vec<Operation>,
}

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub seed: u64,
    buffer_bytes: usize,
    buffer_index: BufferIndex,
    segment_pages: u32,
    cell_records: u32,
    crowded_records: u32,
    extent_bytes: usize,
    fingerprint_bits: u32,
    key_types: u8,
}

impl Case {
    pub fn decode(input: &[u8]) -> Self {
        let (head, rest) = input.split_at(input.len().min(SETUP_BYTES));
        let mut setup = [0; SETUP_BYTES];
        setup[..head.len()].copy_from_slice(head);
        let operations = rest.as_chunks().0.iter().take(MAX_OPERATIONS);
        Self {
            setup: Setup::decode(setup),
            operations: operations.copied().map(Operation::decode).collect(),
        }
    }

    /// Changes each scheduled fault, or leaves it out.
    pub fn map_trouble(mut self, change: impl Fn(Trouble) -> Option<Trouble>) -> Self {
        let operations = self.operations.into_iter().filter_map(|it| match it {
            Operation::Trouble(trouble) => change(trouble).map(Operation::Trouble),
            other => Some(other),
        });
        self.operations = operations.collect();
        self
    }

    /// A driver on an empty disk.
    pub fn driver(&self) -> Driver {
        let disk = SimulatedDisk::new(self.setup.seed);
        Driver::new(self.setup, disk, History::new())
    }
}

impl Setup {
    fn decode(bytes: [u8; SETUP_BYTES]) -> Self {
        fn choose<T: Copy>(byte: u8, choices: &[T]) -> T {
            choices[usize::from(byte) % choices.len()]
        }
        let cell_records = choose(bytes[2], &[1, 2, 4, 12]);
        Self {
            seed: u32::from_le_bytes(*bytes.last_chunk().unwrap()).into(),
            buffer_bytes: choose(bytes[0], &[1 << 10, 2 << 10, 4 << 10, 16 << 10, 64 << 10]),
            segment_pages: choose(bytes[1], &[2, 3, 4, 8, 32, 512]),
            cell_records,
            crowded_records: cell_records * choose(bytes[3], &[1, 2, 4, 40]),
            extent_bytes: choose(bytes[4], &[1200, 4096, 128 << 10]),
            fingerprint_bits: choose(bytes[5], &[64, 64, 12, 4]),
            key_types: bytes[6],
            buffer_index: match bytes[7] {
                0..176 => BufferIndex::Probing,
                176..240 => BufferIndex::TwoWay,
                // Rare, as it is slow.
                240.. => BufferIndex::Deterministic,
            },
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
            .rebuild(Rebuild::Manual)
            .seed(self.seed)
            .buffer_bytes(self.buffer_bytes)
            .buffer_index(self.buffer_index)
            .geometry(geometry)
    }

    pub fn random(&self) -> SmallRng {
        SmallRng::seed_from_u64(self.seed)
    }

    /// The kind that a table has unless a load gives it another.
    pub fn kind_of(&self, table: &str) -> TableKind {
        match table {
            "near" => KINDS[usize::from(self.key_types & 3)],
            "other near" => KINDS[usize::from(self.key_types >> 2 & 3)],
            _ => TableKind::Exact,
        }
    }
}
