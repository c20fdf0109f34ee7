//! Column names: matching what the user typed, and making a header's names usable.

use std::collections::HashSet;

use super::error::{InputError, InputResult};
use super::phrases::{list, quoted};

/// Whether two names differ only in case, spacing and punctuation between words.
pub fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        let is_filler = |c: char| c.is_whitespace() || matches!(c, '_' | '-' | '#' | '\u{feff}');
        name.chars()
            .filter(move |&c| !is_filler(c))
            .flat_map(char::to_lowercase)
    }
    a == b || (letters(a).next().is_some() && letters(a).eq(letters(b)))
}

/// The index of the column that `wanted` names, or numbers from 1.
pub fn find(names: &[String], wanted: &str) -> InputResult<usize> {
    let matching = |is_match: fn(&str, &str) -> bool| -> Vec<usize> {
        (0..names.len())
            .filter(|&index| is_match(&names[index], wanted))
            .collect()
    };
    let mut found = matching(|a, b| a == b);
    if found.is_empty() {
        found = match wanted.parse::<usize>() {
            Ok(number) if (1..=names.len()).contains(&number) => vec![number - 1],
            _ => matching(same_name),
        };
    }
    match found[..] {
        [index] => Ok(index),
        [] => Err(InputError::new(format!(
            "there is no column {}; the columns are {}",
            quoted(wanted),
            list(names)
        ))),
        [first, second, ..] => Err(InputError::new(format!(
            "columns {} and {} are both called {}; give the column's number instead",
            first + 1,
            second + 1,
            quoted(wanted)
        ))),
    }
}

/// Calls an unnamed column by its number, and adds its number to a repeated name.
pub fn make_distinct(names: &mut [String]) {
    let mut taken = HashSet::new();
    for (number, name) in (1..).zip(names) {
        if name.is_empty() {
            *name = format!("{number}");
        }
        while !taken.insert(name.clone()) {
            *name = format!("{name}_{number}");
        }
    }
}

/// For each of `wanted`, its index in `names`, if both hold the same names in any order.
pub fn permutation(names: &[String], wanted: &[String]) -> Option<Vec<usize>> {
    let place = |name: &String| {
        let exact = names.iter().position(|other| other == name);
        exact.or_else(|| names.iter().position(|other| same_name(other, name)))
    };
    let order: Vec<usize> = wanted.iter().map(place).collect::<Option<_>>()?;
    let distinct: HashSet<_> = order.iter().collect();
    (distinct.len() == order.len() && order.len() == names.len()).then_some(order)
}
