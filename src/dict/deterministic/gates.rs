//! Boolean gates, and a list of them under construction.

use crate::hash::code::{Code, Codeword};

/// One gate of a [`Circuit`](super::Circuit). Its operands are wires: wires 0 to 63 carry the
/// key's bits, the lowest first, and wire `64 + i` carries the result of gate `i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    /// True if the wire is false.
    Not(u32),
    /// True if both wires are.
    And(u32, u32),
    /// True if the wires differ.
    Xor(u32, u32),
}

pub(super) const INPUTS: u32 = u64::BITS;

/// Each gate reads only wires before its own.
#[derive(Clone, Debug, Default)]
pub(super) struct Gates(pub(super) Vec<Gate>);

impl Gates {
    /// Returns the new gate's wire.
    pub(super) fn add(&mut self, gate: Gate) -> u32 {
        self.0.push(gate);
        INPUTS + self.0.len() as u32 - 1
    }

    /// Joins `wires` with `gate`, two at a time. No wires give false.
    pub(super) fn join(&mut self, gate: fn(u32, u32) -> Gate, wires: &[u32]) -> u32 {
        let joined = wires
            .iter()
            .copied()
            .reduce(|all, wire| self.add(gate(all, wire)));
        joined.unwrap_or_else(|| self.add(Gate::Xor(0, 0)))
    }

    /// Adds a code of rate 1/4 and linear size: repeat the input four times, and then twice
    /// shuffle it and take running parities. Each stage after the first can be undone, so the code
    /// is one-to-one even if the fixed shuffles should give it a poor distance.
    pub(super) fn encode(&mut self, inputs: &[u32]) -> Vec<u32> {
        let mut wires = inputs.repeat(4);
        for round in 0..2 {
            let mut order: Vec<usize> = (0..wires.len()).collect();
            order.sort_by_key(|&at| Code::FIXED[round].encode((at as u64 + 1).pow(5))[0]);
            wires = order.into_iter().map(|at| wires[at]).collect();
            for at in 1..wires.len() {
                wires[at] = self.add(Gate::Xor(wires[at - 1], wires[at]));
            }
        }
        wires
    }

    /// For each key, what up to 256 `wires` carry. Keys go through the gates 64 at a time.
    pub(super) fn read(&self, wires: &[u32], keys: &[u64]) -> Vec<Codeword> {
        let mut results = vec![[0; 4]; keys.len()];
        for (keys, results) in keys.chunks(64).zip(results.chunks_mut(64)) {
            let input = |bit| {
                keys.iter()
                    .rev()
                    .fold(0, |lanes, key| lanes << 1 | key >> bit & 1)
            };
            let mut values: Vec<u64> = (0..INPUTS).map(input).collect();
            for gate in &self.0 {
                values.push(match *gate {
                    Gate::Not(a) => !values[a as usize],
                    Gate::And(a, b) => values[a as usize] & values[b as usize],
                    Gate::Xor(a, b) => values[a as usize] ^ values[b as usize],
                });
            }
            for (lane, result) in results.iter_mut().enumerate() {
                for (at, &wire) in wires.iter().enumerate() {
                    result[at / 64] |= (values[wire as usize] >> lane & 1) << (at % 64);
                }
            }
        }
        results
    }
}
