//! Parsing the TOML that users type, with errors that give the line and the likely fix.

use anyhow::anyhow;
use serde::de::DeserializeOwned;

/// Parses TOML into a type marked `#[serde(deny_unknown_fields)]`. An error gives the line, and
/// for an unknown key or choice the nearest right one.
pub fn parse_toml<T: DeserializeOwned>(text: &str) -> anyhow::Result<T> {
    toml::from_str(text).map_err(|error| {
        let cause = with_suggestion(error.message().trim());
        let Some(span) = error.span().filter(|span| span.end > 0) else {
            return anyhow!("{}", printable(&cause));
        };
        anyhow!("{}: {}", line_at(text, span.start), printable(&cause))
    })
}

/// The number and the start of the line that holds this byte, for a message.
pub fn line_at(text: &str, byte: usize) -> String {
    let index = text.bytes().take(byte).filter(|&b| b == b'\n').count();
    let line = text.lines().nth(index).unwrap_or_default().trim();
    format!("line {} ({})", index + 1, excerpt(line))
}

/// The choice that is closest in spelling to `word`.
pub fn nearest<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let likeness = |choice: &str| strsim::jaro_winkler(&word, choice);
    choices
        .into_iter()
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// The start of a piece of a file, fit to quote in a message.
pub fn excerpt(text: &str) -> String {
    const MAX_CHARS: usize = 60;
    match text.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}

fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Rewords serde's "unknown field `x`, expected one of `a`, `b`" to lead with the likely fix.
fn with_suggestion(message: &str) -> String {
    let kind = match message.split(' ').take(2).collect::<Vec<_>>()[..] {
        ["unknown", "field"] => "key",
        ["unknown", "variant"] => "value",
        _ if message.starts_with("invalid type: string") && message.ends_with("expected f64") => {
            return "give a number, without quotes".into();
        }
        _ => return message.to_owned(),
    };
    let mut names = message.split('`').skip(1).step_by(2);
    let unknown = names.next().unwrap_or_default();
    let known: Vec<&str> = names.collect();
    match nearest(unknown, known.iter().copied()) {
        Some(best) => format!(
            "unknown {kind} `{unknown}`: did you mean `{best}`? The choices are {}",
            known.join(", ")
        ),
        None => format!("unknown {kind} `{unknown}`: remove it"),
    }
}
