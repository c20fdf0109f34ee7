//! Perfect hashing circuits, evaluated from their public gate lists.

use std::collections::BTreeSet;

use dictdb::dict::{Circuit, Gate};

use crate::model::PATTERNS;

fn run_gates(circuit: &Circuit, key: u64) -> u64 {
    let mut wires: Vec<bool> = (0..64).map(|bit| key >> bit & 1 == 1).collect();
    for gate in circuit.gates() {
        wires.push(match *gate {
            Gate::Not(a) => !wires[a as usize],
            Gate::And(a, b) => wires[a as usize] & wires[b as usize],
            Gate::Xor(a, b) => wires[a as usize] ^ wires[b as usize],
        });
    }
    let bits = circuit.outputs().iter().rev();
    bits.fold(0, |hash, &wire| hash << 1 | u64::from(wires[wire as usize]))
}

#[test]
fn a_circuit_is_one_to_one_and_as_small_as_theorem_4_says() {
    for (k, m) in [
        (0, 0),
        (1, 1),
        (4, 4),
        (4, 64),
        (10, 10),
        (10, 12),
        (10, 14),
        (10, 20),
        (12, 24),
    ] {
        let mut most_gates = 0;
        for key_at in PATTERNS {
            let keys = (0..1 << k).map(key_at);
            let circuit = Circuit::new(keys.clone(), m).unwrap();
            assert_eq!(circuit.outputs().len(), m as usize);
            assert_eq!(
                BTreeSet::from_iter(keys.map(|key| run_gates(&circuit, key))).len(),
                1 << k
            );
            assert_eq!(circuit.evaluate(key_at(0)), run_gates(&circuit, key_at(0)));
            most_gates = most_gates.max(circuit.gates().len() as u32);
        }
        println!("2^{k} keys, {m} outputs: {most_gates} gates");
        let exceptions = (1u32 << (2 * k)).unbounded_shr(m);
        assert!(most_gates <= 8 * 64 + 20 * k + k * exceptions);
    }
}

#[test]
fn outputs_that_cannot_number_the_keys_are_refused() {
    let refusal = |outputs| Circuit::new(0..9, outputs).unwrap_err().to_string();
    assert_eq!(
        refusal(3),
        "a circuit for these keys needs from 4 to 64 outputs, not 3"
    );
    assert_eq!(
        refusal(65),
        "a circuit for these keys needs from 4 to 64 outputs, not 65"
    );
    assert!(Circuit::new([5; 9], 0).is_ok());
}
