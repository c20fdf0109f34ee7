//! Undoes the change of a single byte, which a CRC can locate.
//!
//! Other damage passes for such a change with a chance of `255 · length / 2^32`. So this is used
//! only on trailers and the directory, which cost the most to lose and hold further checksums
//! that a wrong repair does not satisfy. It is never used on records.

use crate::format::{PAGE, checksum};

/// CRC-32 (IEEE), with its bits reversed.
const POLYNOMIAL: u32 = 0xedb8_8320;
const MOST_BYTES: usize = 8 * PAGE;

/// Gives `bytes` the checksum `expected`, if it has it or changing one byte does that.
pub(super) fn mend(bytes: &mut [u8], expected: u32) -> bool {
    // A CRC is linear: this is the CRC of the change alone. It is run backwards to its start.
    let mut register = checksum(bytes) ^ expected;
    if register == 0 || bytes.len() > MOST_BYTES {
        return register == 0;
    }
    for byte in bytes.iter_mut().rev() {
        for _ in 0..8 {
            register = match register >> 31 {
                0 => register << 1,
                _ => (register ^ POLYNOMIAL) << 1 | 1,
            };
        }
        if let Ok(change) = u8::try_from(register) {
            *byte ^= change;
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_one_changed_byte_is_restored_and_two_are_left_alone() {
        let whole: Vec<u8> = (0..600u32).map(|n| (n * n % 251) as u8).collect();
        for at in 0..whole.len() {
            let mut bytes = whole.clone();
            bytes[at] ^= (at % 255 + 1) as u8;
            let mut twice = bytes.clone();
            assert!(mend(&mut bytes, checksum(&whole)));
            assert_eq!(bytes, whole);

            twice[(at + 77) % whole.len()] ^= 0x10;
            let before = twice.clone();
            assert!(!mend(&mut twice, checksum(&whole)));
            assert_eq!(twice, before);
        }
    }
}
