//! The `dictdb` command line.

fn main() {}
