//! Python's keywords, read by the parsers of the command line's flags.

use std::collections::BTreeMap;
use std::error::Error;
use std::ffi::OsString;
use std::num::{ParseFloatError, ParseIntError};

use clap::error::{ContextKind, ErrorKind};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

use undertone_io::text::{excerpt, nearest};

/// Flags whose keyword is not their name with `_` for `-`.
const RENAMED: [(&str, &str); 4] = [
    ("snr", "snr_db"),
    ("class", "class_id"),
    ("type", "application_type"),
    ("data", "application_data"),
];
/// Flags that have no keyword, because arrays and bytes are passed as they are.
const LEFT_OUT: [&str; 3] = ["channels", "input", "text"];

#[derive(FromPyObject)]
pub(super) enum Setting {
    Switch(bool),
    Text(OsString),
}

pub(super) type Keywords = BTreeMap<String, Setting>;

/// The options that these keywords set. An unknown keyword is a `TypeError`, and a bad value a
/// `ValueError`.
pub(super) fn parse<T: clap::Args>(keywords: &Keywords) -> PyResult<T> {
    let command = T::augment_args(clap::Command::new("undertone"));
    let flags: BTreeMap<String, (&str, bool)> = (command.get_arguments())
        .filter_map(|arg| Some((arg.get_long()?, arg.get_action().takes_values())))
        .filter(|(flag, _)| !LEFT_OUT.contains(flag))
        .map(|(flag, takes_value)| (keyword_of(flag), (flag, takes_value)))
        .collect();
    let mut words = vec![OsString::new()];
    for (keyword, setting) in keywords {
        let known = flags.keys().map(String::as_str);
        let &(flag, takes_value) = flags.get(keyword).ok_or_else(|| unknown(keyword, known))?;
        let misfit = |fix| Err(PyValueError::new_err(format!("{keyword} takes {fix}")));
        match (setting, takes_value) {
            (Setting::Text(text), true) => {
                words.push(OsString::from_iter([
                    format!("--{flag}=").into(),
                    text.clone(),
                ]));
            }
            (Setting::Switch(is_on), false) => {
                words.extend(is_on.then(|| format!("--{flag}").into()))
            }
            (Setting::Switch(_), true) => return misfit("a value, not True or False"),
            (Setting::Text(_), false) => return misfit("True or False"),
        }
    }
    (command.try_get_matches_from(words))
        .and_then(|matches| T::from_arg_matches(&matches))
        .map_err(|error| PyValueError::new_err(cause(&error)))
}

/// A message with keywords in place of the flags that it names.
pub(super) fn reworded(message: &str) -> String {
    let words = message.split_inclusive(' ').map(|word| {
        let Some(rest) = word.strip_prefix("--") else {
            return word.to_owned();
        };
        let is_past = |c: char| !(c.is_ascii_lowercase() || c == '-');
        let (flag, after) = rest.split_at(rest.find(is_past).unwrap_or(rest.len()));
        match flag {
            "channels" => format!("a slice of the columns{after}"),
            _ => keyword_of(flag) + after,
        }
    });
    words.collect()
}

fn keyword_of(flag: &str) -> String {
    let renamed = RENAMED.iter().find(|&&(name, _)| name == flag);
    renamed.map_or_else(|| flag.replace('-', "_"), |&(_, keyword)| keyword.into())
}

fn unknown<'a>(keyword: &str, known: impl Iterator<Item = &'a str> + Clone) -> PyErr {
    let fix = match keyword {
        "channels" => "to choose channels, slice the samples, as in samples[:, :2].".into(),
        _ => format!(
            "did you mean `{}`?",
            nearest(keyword, known.clone()).unwrap_or_default()
        ),
    };
    PyTypeError::new_err(format!(
        "unknown keyword `{}`: {fix} The settings are {}",
        excerpt(keyword),
        Vec::from_iter(known).join(", ")
    ))
}

/// clap gives the range of the type, which says nothing of the setting's own.
fn is_past_u32(source: &dyn Error) -> bool {
    source.to_string().ends_with(&format!("..={}", u32::MAX))
}

/// What clap refused, without its usage lines.
fn cause(error: &clap::Error) -> String {
    let context = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let keywords = |kind| {
        let flags = context(kind);
        let names = flags.split(", ").filter_map(|flag| flag.split(' ').next());
        Vec::from_iter(names.map(reworded)).join(", ")
    };
    let keyword = keywords(ContextKind::InvalidArg);
    let fix = match (error.kind(), error.source()) {
        (ErrorKind::ArgumentConflict, _) => {
            let other = keywords(ContextKind::PriorArg);
            return format!("{keyword} cannot go with {other}: leave one out");
        }
        (ErrorKind::MissingRequiredArgument, _) => return format!("{keyword} must be given"),
        (_, Some(source)) if source.is::<ParseFloatError>() => "give a number".into(),
        (_, Some(source)) if source.is::<ParseIntError>() || is_past_u32(source) => {
            "give a whole number that is neither negative nor huge".into()
        }
        (_, Some(source)) => source.to_string(),
        (ErrorKind::InvalidValue, None) => match context(ContextKind::ValidValue) {
            choices if choices.is_empty() => "it is empty".into(),
            choices => format!("choose among {choices}"),
        },
        (kind, None) => return format!("a setting is not valid: {kind}"),
    };
    let value = excerpt(&context(ContextKind::InvalidValue));
    format!("`{value}` is not valid for {keyword}: {fix}")
}
