//! With `DICTDB_NARRATE` set, a case says what it is about to do, so a finding can be read.

use std::sync::LazyLock;

pub static IS_ON: LazyLock<bool> = LazyLock::new(|| std::env::var_os("DICTDB_NARRATE").is_some());

/// As `println!`.
macro_rules! narrate {
    ($($text:tt)*) => {
        if *$crate::harness::narration::IS_ON {
            println!($($text)*);
        }
    };
}
pub(super) use narrate;
