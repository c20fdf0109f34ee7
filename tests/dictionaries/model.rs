//! Runs every dictionary beside a `BTreeMap`. The seeded test and the fuzz target both use this.

use std::collections::{BTreeMap, BTreeSet};

use dictdb::dict::{
    Circuit, Deterministic, Dictionary, Displaced, DynamicPerfect, Fks, Instruction, NonExpansive,
    Parallel, RealTime, StaticDeterministic, StaticNonExpansive, Statistics, TwoWay,
};

/// Ways to turn a counter into distinct keys. All but the first trouble some hash function.
pub const PATTERNS: [fn(u64) -> u64; 6] = [
    scrambled,
    |sequential| sequential,
    |strided| strided * 4096,
    u64::reverse_bits,
    |at| at % 8 * ((1 << 61) - 1) + at / 8,
    |at| {
        if at % 2 == 0 {
            at / 2
        } else {
            u64::MAX - at / 2
        }
    },
];

fn scrambled(at: u64) -> u64 {
    let mix = |x: u64| (x ^ x >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mix(mix(mix(at + 1)))
}

/// Reads `bytes` as operations of four bytes each, and checks every answer.
pub fn run(seed: u64, bytes: &[u8]) {
    let mut model = Model::new(seed);
    for &[kind, pattern, first, count] in bytes.as_chunks().0 {
        let key_at = PATTERNS[usize::from(pattern) % PATTERNS.len()];
        let key = key_at(first.into());
        let run = (0..u64::from(count)).map(|at| key_at(u64::from(first) + at));
        match kind % 16 {
            0..=3 => model.insert(key),
            4..=6 => model.remove(key),
            7 => model.get(key),
            8 => model.near(key, u64::MAX >> (count % 64)),
            9 => model.near(key, count.into()),
            10 => run.for_each(|key| model.insert(key)),
            11..=13 => run.for_each(|key| model.remove(key)),
            14 => run.for_each(|key| model.get(key)),
            _ => model.check_contents(),
        }
    }
    model.check_contents();
    model.check_static();
}

/// All dynamic dictionaries, and what they should hold.
pub struct Model {
    seed: u64,
    expected: BTreeMap<u64, u64>,
    next_value: u64,
    perfect: DynamicPerfect<u64>,
    real_time: RealTime<u64>,
    two_way: TwoWay<u64>,
    deterministic: Deterministic<u64>,
    non_expansive: NonExpansive<u64>,
    parallel: Parallel<u64>,
}

impl Model {
    pub fn new(seed: u64) -> Self {
        Self {
            seed,
            expected: BTreeMap::new(),
            next_value: 0,
            perfect: DynamicPerfect::with_seed(seed),
            real_time: RealTime::with_seed(seed),
            two_way: TwoWay::with_seed(seed),
            deterministic: Deterministic::new(),
            non_expansive: NonExpansive::with_seed(seed),
            parallel: Parallel::with_shards(3.try_into().unwrap(), seed),
        }
    }

    /// Stores a value that was never used before, so that a stale one cannot pass for it.
    pub fn insert(&mut self, key: u64) {
        self.next_value += 1;
        let value = self.next_value;
        let expected = self.expected.insert(key, value);
        for (name, dictionary) in self.dictionaries() {
            assert_eq!(
                dictionary.insert(key, value),
                expected,
                "{name}: insert {key}"
            );
        }
        assert_eq!(
            self.parallel.insert(key, value),
            expected,
            "Parallel: insert {key}"
        );
    }

    pub fn remove(&mut self, key: u64) {
        let expected = self.expected.remove(&key);
        for (name, dictionary) in self.dictionaries() {
            assert_eq!(dictionary.remove(key), expected, "{name}: remove {key}");
        }
        assert_eq!(
            self.parallel.remove(key),
            expected,
            "Parallel: remove {key}"
        );
    }

    pub fn get(&mut self, key: u64) {
        let expected = self.expected.get(&key).copied();
        for (name, dictionary) in self.dictionaries() {
            assert_eq!(dictionary.get(key).copied(), expected, "{name}: get {key}");
            assert_eq!(
                dictionary.get_mut(key).copied(),
                expected,
                "{name}: get_mut {key}"
            );
        }
        assert_eq!(self.parallel.get(key), expected, "Parallel: get {key}");
    }

    pub fn near(&self, key: u64, distance: u64) {
        assert_eq!(
            self.non_expansive.near(key, distance),
            self.expected_near(key, distance)
        );
    }

    /// Checks lengths, iteration, and that space is in proportion to the keys.
    pub fn check_contents(&mut self) {
        let len = self.expected.len();
        let check_space = |name: &str, statistics: Statistics| {
            let space = statistics.cells() + statistics.buckets();
            assert!(
                space <= 100 * len + 30_000,
                "{name}: {statistics:?} for {len} keys"
            );
        };
        for (name, dictionary) in self.dictionaries() {
            assert_eq!(
                (dictionary.len(), dictionary.is_empty()),
                (len, len == 0),
                "{name}"
            );
            check_space(name, dictionary.statistics());
        }
        check_space("Parallel", self.parallel.statistics());
        assert_eq!(self.parallel.len(), len);

        self.check_entries("DynamicPerfect", self.perfect.iter());
        self.check_entries("RealTime", self.real_time.iter());
        self.check_entries("TwoWay", self.two_way.iter());
        self.check_entries("Deterministic", self.deterministic.iter());
        self.check_entries("NonExpansive", self.non_expansive.iter());
        let mut shared = Vec::new();
        self.parallel
            .for_each(|key, &value| shared.push((key, value)));
        self.check_entries("Parallel", shared.iter().map(|(key, value)| (*key, value)));

        let values = self
            .parallel
            .round(self.expected.keys().map(|&key| Instruction::Get(key)));
        assert!(
            values
                .into_iter()
                .eq(self.expected.values().map(|&value| Some(value)))
        );
    }

    /// Builds each static structure from the present keys.
    pub fn check_static(&self) {
        let entries = || self.expected.iter().map(|(&key, &value)| (key, value));
        // Every key comes twice, and the second value must win.
        let pairs = || entries().map(|(key, _)| (key, 0)).chain(entries().rev());
        let neighbours = |&key: &u64| [key.wrapping_sub(1), key, key ^ 1 << 63];
        let asked = Vec::from_iter(
            self.expected
                .keys()
                .flat_map(neighbours)
                .chain([0, u64::MAX]),
        );
        macro_rules! check {
            ($dictionary:expr) => {{
                let (name, dictionary) = (stringify!($dictionary), $dictionary);
                assert_eq!(dictionary.len(), self.expected.len(), "{name}");
                self.check_entries(name, dictionary.iter());
                for key in &asked {
                    assert_eq!(
                        dictionary.get(*key),
                        self.expected.get(key),
                        "{name}: get {key}"
                    );
                }
                dictionary
            }};
        }
        check!(Fks::with_seed(pairs(), self.seed));
        check!(StaticDeterministic::from_iter(pairs()));
        check!(Displaced::from_iter(pairs()));
        let mut near = vec![check!(StaticNonExpansive::with_seed(pairs(), self.seed))];
        if self.expected.len() <= 200 {
            near.push(check!(
                StaticNonExpansive::single_table(pairs(), self.seed).unwrap()
            ));
        }
        for (dictionary, &key) in near
            .iter()
            .flat_map(|near| asked.iter().take(50).map(move |key| (near, key)))
        {
            assert_eq!(dictionary.near(key, 5000), self.expected_near(key, 5000));
        }

        let few = Vec::from_iter(self.expected.keys().copied().take(100));
        let outputs = 7 + self.seed as u32 % 8;
        let circuit = Circuit::new(few.iter().copied(), outputs).unwrap();
        let hashes = BTreeSet::from_iter(few.iter().map(|&key| circuit.evaluate(key)));
        assert_eq!(hashes.range(..1 << outputs).count(), few.len());
    }

    fn dictionaries(&mut self) -> [(&str, &mut dyn Dictionary<u64>); 5] {
        [
            ("DynamicPerfect", &mut self.perfect),
            ("RealTime", &mut self.real_time),
            ("TwoWay", &mut self.two_way),
            ("Deterministic", &mut self.deterministic),
            ("NonExpansive", &mut self.non_expansive),
        ]
    }

    fn expected_near(&self, key: u64, distance: u64) -> Vec<(u64, &u64)> {
        let range = key.saturating_sub(distance)..=key.saturating_add(distance);
        self.expected
            .range(range)
            .map(|(&key, value)| (key, value))
            .collect()
    }

    fn check_entries<'a>(&self, name: &str, entries: impl Iterator<Item = (u64, &'a u64)>) {
        let mut entries = Vec::from_iter(entries);
        entries.sort_unstable();
        assert!(
            entries == self.expected_near(0, u64::MAX),
            "{name}: wrong entries"
        );
    }
}
