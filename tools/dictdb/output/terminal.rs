//! Messages on standard error, and the escaping that keeps stored text from driving a terminal.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use clap::builder::styling::{AnsiColor, Style};

pub fn error(message: impl Display) {
    print("error: ", AnsiColor::Red.on_default().bold(), message);
}

pub fn warn(message: impl Display) {
    print("warning: ", AnsiColor::Yellow.on_default().bold(), message);
}

/// One line that says what was done.
pub fn note(message: impl Display) {
    print("", Style::new(), message);
}

/// Whether `stream` should get colour. Honours `NO_COLOR` and `TERM=dumb`.
pub fn has_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// `bytes` as one harmless line: control characters and invalid UTF-8 become backslash escapes.
pub fn escape(bytes: &[u8]) -> Cow<'_, str> {
    escape_where(bytes, is_control)
}

/// Like [`escape`], but newlines and tabs stay.
pub fn escape_keeping_layout(bytes: &[u8]) -> Cow<'_, str> {
    escape_where(bytes, |c| is_control(c) && !matches!(c, '\n' | '\t'))
}

fn escape_where(bytes: &[u8], is_escaped: fn(char) -> bool) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains(is_escaped)
    {
        return text.into();
    }
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                _ if !is_escaped(c) => text.push(c),
                _ if c.is_ascii() => text.extend((c as u8).escape_ascii().map(char::from)),
                _ => text.extend(c.escape_unicode()),
            }
        }
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text.into()
}

/// Includes the marks that reverse the direction of the text after them.
fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn print(label: &str, style: Style, message: impl Display) {
    let style = if has_colour(&io::stderr()) {
        style
    } else {
        Style::new()
    };
    let line = format!(
        "{style}{label}{style:#}{}\n",
        escape(message.to_string().as_bytes())
    );
    // There is nowhere left to report a failure of standard error.
    let _ = io::stderr().write_all(line.as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_that_a_terminal_would_obey_survives() {
        let hostile = ["é\u{1b}[2J\u{9b}\u{202e}\r\n".as_bytes(), b"\xff"].concat();
        assert_eq!(escape(&hostile), r"é\x1b[2J\u{9b}\u{202e}\r\n\xff");
        assert_eq!(escape_keeping_layout(b"a\t\x07\n"), "a\t\\x07\n");
    }
}
