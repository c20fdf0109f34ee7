//! Perfect hashing circuits (section 7).

use std::collections::BTreeSet;

use super::classes::{CODEWORD_BITS, Classes, best_bit, bit};
use super::gates::{Gate, Gates, INPUTS};
use super::mask::greedy_mask;
use super::pace::{WorkMeter, finish};
use crate::dict::BuildError;
use crate::hash::code::Codeword;

/// A Boolean circuit that is one-to-one on a given set of keys, built with no random choice.
///
/// With `2 log n` outputs it has several hundred gates whatever the number `n` of keys. With
/// fewer, the gates grow as `n² / 2^outputs`.
///
/// ```
/// let circuit = dictdb::dict::Circuit::new([10, 200, 3_000, 40_000], 2)?;
/// let mut hashes = [10, 200, 3_000, 40_000].map(|key| circuit.evaluate(key));
/// hashes.sort();
/// assert_eq!(hashes, [0, 1, 2, 3]);
/// # Ok::<(), dictdb::dict::BuildError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Circuit {
    gates: Gates,
    outputs: Vec<u32>,
}

impl Circuit {
    /// Builds a circuit that maps `keys` to distinct numbers of `outputs` bits.
    ///
    /// # Errors
    ///
    /// If there are more than 2^`outputs` distinct keys, or `outputs` is above 64.
    pub fn new(keys: impl IntoIterator<Item = u64>, outputs: u32) -> Result<Self, BuildError> {
        let keys = Vec::from_iter(BTreeSet::from_iter(keys));
        let least = keys.len().next_power_of_two().ilog2();
        if !(least..=u64::BITS).contains(&outputs) {
            return Err(BuildError::OutputsOutOfRange { outputs, least });
        }
        let width = outputs as usize;
        let mut gates = Gates::default();
        let short = shorten(&mut gates, &keys);
        let mut outputs = short.clone();
        if short.len() > width {
            outputs = cluster(&mut gates, &keys, &short, width);
            divert_exceptions(&mut gates, &keys, &short, &mut outputs);
        } else if short.len() < width {
            outputs.resize(width, gates.join(Gate::Xor, &[]));
        }
        Ok(Self { gates, outputs })
    }

    /// Runs `key` through the gates.
    pub fn evaluate(&self, key: u64) -> u64 {
        self.gates.read(&self.outputs, &[key])[0][0]
    }

    /// The gates, in an order in which they can be evaluated.
    pub fn gates(&self) -> &[Gate] {
        &self.gates.0
    }

    /// The wires that carry the result, the lowest bit first.
    pub fn outputs(&self) -> &[u32] {
        &self.outputs
    }
}

/// Step 1: O(log n) wires that tell the keys apart, or else the keys' own bits.
fn shorten(gates: &mut Gates, keys: &[u64]) -> Vec<u32> {
    let inputs: Vec<u32> = (0..INPUTS).collect();
    let encoded = gates.encode(&inputs);
    let mask = finish(greedy_mask(
        gates.read(&encoded, keys),
        &mut WorkMeter::new(),
    ));
    mask.map_or(inputs, |mask| marked(&encoded, &mask))
}

/// Step 2: `width` parities of a second code's bits, each of which about halves the colliding
/// pairs.
fn cluster(gates: &mut Gates, keys: &[u64], short: &[u32], width: usize) -> Vec<u32> {
    let encoded = gates.encode(short);
    let mut classes = Classes::new(gates.read(&encoded, keys));
    let mut outputs = Vec::new();
    for _ in 0..width {
        let mut chosen = [0; 4];
        let mut separated = 0;
        for _ in 0..fan_in(keys.len()) {
            // Bit `i` of the view is what the output would be with bit `i` added to its inputs.
            let view = |codeword: &Codeword| {
                let flip = if parity(codeword, &chosen) {
                    u64::MAX
                } else {
                    0
                };
                codeword.map(|word| word ^ flip)
            };
            let separations = finish(classes.separations(view, &mut WorkMeter::new()));
            let (best, more) = best_bit(&separations[..encoded.len()]);
            if more <= separated {
                break;
            }
            chosen[best / 64] ^= 1 << (best % 64);
            separated = more;
        }
        finish(classes.split(|codeword| parity(codeword, &chosen), &mut WorkMeter::new()));
        outputs.push(gates.join(Gate::Xor, &marked(&encoded, &chosen)));
    }
    outputs
}

/// The paper's `l`, as Theorem 4 needs it for 2^k keys: `1 + log k`.
fn precision(keys: usize) -> u32 {
    let log = |n: usize| n.next_power_of_two().ilog2();
    1 + log(log(keys) as usize)
}

/// The paper's `l'`, for a code of distance 1/4: the most bits that one output is the parity of.
fn fan_in(keys: usize) -> u32 {
    (precision(keys) + 1) | 1
}

/// Recognises each key that still collides, and flips its result to one that no key has. The paper
/// flags such keys with an output of their own, which a minimal circuit cannot spare.
fn divert_exceptions(gates: &mut Gates, keys: &[u64], short: &[u32], outputs: &mut [u32]) {
    let hashes: Vec<u64> = gates
        .read(outputs, keys)
        .iter()
        .map(|hash| hash[0])
        .collect();
    let mut unclaimed = BTreeSet::from_iter(hashes.iter().copied());
    if unclaimed.len() == keys.len() {
        return;
    }
    let used = unclaimed.clone();
    let unused = (0..).filter(|hash| !used.contains(hash));
    let keys = gates.read(short, keys).into_iter().zip(hashes);
    let exceptions = keys.filter(|(_, hash)| !unclaimed.remove(hash));

    let literals: Vec<[u32; 2]> = short
        .iter()
        .map(|&wire| [gates.add(Gate::Not(wire)), wire])
        .collect();
    for ((key, hash), target) in exceptions.zip(unused) {
        let spelling = literals
            .iter()
            .enumerate()
            .map(|(at, literal)| literal[usize::from(bit(&key, at))]);
        let is_key = gates.join(Gate::And, &Vec::from_iter(spelling));
        for (at, output) in outputs.iter_mut().enumerate() {
            if (hash ^ target) >> at & 1 == 1 {
                *output = gates.add(Gate::Xor(*output, is_key));
            }
        }
    }
}

fn marked(wires: &[u32], mask: &Codeword) -> Vec<u32> {
    (0..CODEWORD_BITS)
        .filter(|&at| bit(mask, at))
        .map(|at| wires[at])
        .collect()
}

fn parity(codeword: &Codeword, mask: &Codeword) -> bool {
    let folded = codeword
        .iter()
        .zip(mask)
        .fold(0, |all, (word, mask)| all ^ word & mask);
    folded.count_ones() % 2 == 1
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Step 2 of the proof of Theorem 11, on which the number of gates rests.
    #[test]
    fn outputs_halve_the_colliding_pairs_as_closely_as_the_proof_asks() {
        let patterns: [fn(u64) -> u64; 3] = [|at| at, u64::reverse_bits, |at| at.pow(5)];
        for (k, key_at) in [4, 8, 12]
            .into_iter()
            .flat_map(|k| patterns.map(|p| (k, p)))
        {
            let (keys, mut gates) = (Vec::from_iter((0..1 << k).map(key_at)), Gates::default());
            let short = shorten(&mut gates, &keys);
            let outputs = cluster(&mut gates, &keys, &short, k);
            let mut hashes = gates.read(&outputs, &keys);
            hashes.sort_unstable();
            let pairs = |keys: usize| (keys * (keys - 1) / 2) as f64;
            let classes = hashes.chunk_by(|a, b| a == b);
            let colliding: f64 = classes.map(|class| pairs(class.len())).sum();
            let share = (1.0 + 0.5f64.powi(precision(keys.len()) as i32 + 1)) / 2.0;
            assert!(colliding <= pairs(keys.len()) * share.powi(k as i32));
        }
        assert_eq!([4, 1 << 8, 1 << 16, 1 << 28].map(fan_in), [3, 5, 7, 7]);
    }
}
