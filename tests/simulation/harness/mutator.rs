//! Makes cases, and makes new ones of old, a whole operation or one of its fields at a time.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::case::{Case, MAX_OPERATIONS};
use super::motif::MOTIFS;
use super::operation::{Operation, Word};
use super::target::Target;

/// One case in this many may cost [`LARGE`] times its target's budget, as may one with a new motif.
const RARITY: u32 = 50;
const LARGE: usize = 12;

pub struct Mutator {
    target: &'static Target,
    random: SmallRng,
}

impl Mutator {
    pub fn new(target: &'static Target, seed: u32) -> Self {
        let random = SmallRng::seed_from_u64(seed.into());
        Self { target, random }
    }

    /// A case that owes nothing to any other.
    pub fn generate(&mut self) -> Vec<u8> {
        let mut words = vec![self.random.random()];
        words.resize_with(1 + MAX_OPERATIONS, || self.draw_operation());
        self.fit(words, RARITY)
    }

    pub fn mutate(&mut self, input: &[u8]) -> Vec<u8> {
        let mut words = input.as_chunks().0.to_vec();
        if words.len() < 2 || self.random.random_ratio(1, 30) {
            return self.generate();
        }
        let at = self.random.random_range(1..words.len());
        let to = self.random.random_range(1..=words.len());
        if self.random.random_ratio(1, RARITY) {
            let motif = MOTIFS[self.random.random_range(0..MOTIFS.len())].iter();
            let steps = motif.map(|step| self.draw(|word| step(&Operation::decode(*word))));
            words.splice(to..to, Vec::from_iter(steps));
            return self.fit(words, 1);
        }
        let field = self.random.random_range(1..size_of::<Word>());
        match self.random.random_range(0..16) {
            0..4 => words.insert(to, self.draw_operation()),
            4 => words[at] = self.draw_operation(),
            5 => _ = words.remove(at),
            6 => words.swap(at, to.max(2) - 1),
            7 => {
                let run = words[at..words.len().min(at + field)].to_vec();
                words.splice(to..to, run);
            }
            8..11 => words[at][field] = self.random.random(),
            11 => {
                let step = self.random.random_range(-8..=8);
                words[at][1 + field % 3] = words[at][1 + field % 3].wrapping_add_signed(step);
            }
            12 => words[0][self.random.random_range(0..8)] = self.random.random(),
            _ => match self.draw_essential() {
                Some(essential) => {
                    let old = words.iter().skip(1).rposition(|it| self.target.needs(it));
                    words[old.map_or(at, |nth| nth + 1)] = essential;
                }
                None => words.insert(to, self.draw_operation()),
            },
        }
        self.fit_mutant(words)
    }

    /// The start of one case, and the end of another.
    pub fn cross(&mut self, first: &[u8], second: &[u8]) -> Vec<u8> {
        let (first, second) = (first.as_chunks().0, second.as_chunks().0);
        if first.is_empty() || second.is_empty() {
            return self.generate();
        }
        let head = &first[..self.random.random_range(1..=first.len())];
        let tail = &second[self.random.random_range(1..=second.len())..];
        self.fit_mutant([head, tail].concat())
    }

    /// A large case gets more chances to be explored as it is.
    fn fit_mutant(&mut self, words: Vec<Word>) -> Vec<u8> {
        let is_large = Case::decode(&words).cost() > 2 * self.target.budget;
        self.fit(words, if is_large { 6 } else { RARITY })
    }

    /// Drops operations until the case is within its budget. Coverage rewards doing more of
    /// anything, so without this a corpus drifts towards ever slower cases.
    fn fit(&mut self, mut words: Vec<Word>, large_one_in: u32) -> Vec<u8> {
        let is_large = self.random.random_ratio(1, large_one_in);
        let budget = self.target.budget * if is_large { LARGE } else { 1 };
        words.truncate(MAX_OPERATIONS);
        let mut case = Case::decode(&words);
        while case.cost() > budget {
            let at = self.random.random_range(0..case.operations.len());
            case.operations.remove(at);
            words.remove(at + 1);
        }
        if !words[1..].iter().any(|word| self.target.needs(word))
            && let Some(essential) = self.draw_essential()
        {
            let at = self.random.random_range(1..=words.len());
            words.insert(at, essential);
        }
        words.into_flattened()
    }

    fn draw_operation(&mut self) -> Word {
        let target = self.target;
        self.draw(|word| (target.admits)(&Operation::decode(*word)))
    }

    fn draw_essential(&mut self) -> Option<Word> {
        let target = self.target;
        target.essential.map(|_| self.draw(|it| target.needs(it)))
    }

    fn draw(&mut self, is_wanted: impl Fn(&Word) -> bool) -> Word {
        let mut words = std::iter::repeat_with(|| self.random.random());
        words.find(is_wanted).unwrap()
    }
}
