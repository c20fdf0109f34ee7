//! Makes a failing input shorter and plainer.

use anyhow::Result;

/// Removes runs of `unit` bytes and lowers single bytes, for as long as it `still_fails`.
pub fn shrink(
    mut input: Vec<u8>,
    unit: usize,
    mut still_fails: impl FnMut(&[u8]) -> Result<bool>,
) -> Result<Vec<u8>> {
    loop {
        let before = input.clone();
        let mut run = (input.len() / unit).next_power_of_two() * unit;
        while run >= unit {
            for start in (0..input.len()).step_by(run).rev() {
                let mut shorter = input.clone();
                shorter.drain(start..input.len().min(start + run));
                if still_fails(&shorter)? {
                    input = shorter;
                }
            }
            run /= 2;
        }
        for at in 0..input.len() {
            let old = input[at];
            for lower in [0, old / 2, old - old / 8]
                .into_iter()
                .filter(|&it| it < old)
            {
                input[at] = lower;
                if still_fails(&input)? {
                    break;
                }
                input[at] = old;
            }
        }
        if input == before {
            return Ok(input);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_units_that_matter_are_left() {
        let input = vec![9, 9, 7, 200, 9, 9, 9, 9, 3, 50, 9, 9];
        let fails = |input: &[u8]| {
            let has = |kind, least| input.chunks(2).any(|it| it[0] == kind && it[1] >= least);
            Ok(has(7, 100) && has(3, 0))
        };
        assert_eq!(shrink(input, 2, fails).unwrap(), [7, 100, 3, 0]);
    }
}
