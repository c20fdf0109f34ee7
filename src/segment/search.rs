//! Search among sorted positions that are close to uniform.

use crate::hash::scale;

/// How many of `sorted` are below `x`. `share` is how far `x` lies through their range, out of
/// 2^64: a guess good to `WINDOW` makes this so many comparisons, and a bad one a binary search.
#[inline(always)]
pub(crate) fn count_below<T: Copy + Ord, const WINDOW: usize>(
    sorted: &[T],
    x: T,
    share: u64,
) -> usize {
    let guess = scale(share, sorted.len() as u64) as usize;
    let start = guess.saturating_sub(WINDOW / 2);
    let start = start.min(sorted.len().saturating_sub(WINDOW));
    if let Some(window) = sorted[start..].first_chunk::<WINDOW>() {
        // Counting has no branch to mispredict, and its loads do not wait for each other.
        let below = usize::from(window.iter().map(|&item| u16::from(item < x)).sum::<u16>());
        if (below > 0 || start == 0) && (below < WINDOW || start + WINDOW == sorted.len()) {
            return start + below;
        }
    }
    sorted.partition_point(|&item| item < x)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_guess_gives_the_right_count() {
        for len in [0, 1, 15, 16, 17, 100] {
            let sorted: Vec<u64> = (0..len).map(|i| i / 2 * 3 + 1).collect();
            for x in 0..160 {
                let expected = sorted.iter().filter(|&&item| item < x).count();
                for share in (0..16).map(|i| i << 60).chain([u64::MAX]) {
                    assert_eq!(count_below::<_, 16>(&sorted, x, share), expected);
                }
            }
        }
    }
}
