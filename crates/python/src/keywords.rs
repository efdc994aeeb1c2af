//! Python's keywords as option structs, and messages in terms of keywords.

use std::path::PathBuf;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use serde::de::DeserializeOwned;

use undertone_options::table::{self, Table, Value};

/// Flags whose keyword is not their name with `_` for `-`, and the one that has no keyword.
const RENAMED: [(&str, &str); 5] = [
    ("snr", "snr_db"),
    ("class", "class_id"),
    ("type", "application_type"),
    ("data", "application_data"),
    ("channels", "a slice of the columns"),
];

pub(super) type Keywords<'py> = Bound<'py, PyDict>;

/// The options that these keywords set. An unknown keyword is a `TypeError`, and a bad value a
/// `ValueError`.
pub(super) fn parse<T: DeserializeOwned>(keywords: &Keywords) -> PyResult<T> {
    let entries = (keywords.iter()).map(|(key, any)| Ok((key.extract()?, value(&any)?)));
    let table = entries.collect::<PyResult<Table>>()?;
    table::read(&table, "keyword").map_err(|refusal| match refusal.key.as_str() {
        "channels" => PyTypeError::new_err(
            "unknown keyword `channels`: to choose channels, slice the samples, as in samples[:, :2]",
        ),
        _ if refusal.is_unknown => PyTypeError::new_err(refusal.message),
        _ => PyValueError::new_err(refusal.message),
    })
}

/// A keyword's file name, byte for byte. [`parse`] keeps only names that are valid Unicode.
pub(super) fn path(keywords: &Keywords, key: &str) -> PyResult<Option<PathBuf>> {
    let text = keywords.get_item(key)?.map(|any| any.str()?.extract());
    text.transpose()
}

fn value(any: &Bound<'_, PyAny>) -> PyResult<Value> {
    if let Ok(list) = any.cast::<PyList>() {
        let items = list.iter().map(|item| value(&item));
        return items.collect::<PyResult<_>>().map(Value::List);
    }
    (any.extract().map(Value::Switch))
        .or_else(|_| any.extract().map(Value::Whole))
        .or_else(|_| any.extract().map(Value::Number))
        .or_else(|_| Ok(Value::Text(any.str()?.to_string_lossy().into())))
}

/// A message with keywords in place of the flags that it names.
pub(super) fn reworded(message: &str) -> String {
    let words = message.split_inclusive(' ').map(|word| {
        let Some(rest) = word.strip_prefix("--") else {
            return word.to_owned();
        };
        let is_past = |c: char| !(c.is_ascii_lowercase() || c == '-');
        let (flag, after) = rest.split_at(rest.find(is_past).unwrap_or(rest.len()));
        let renamed = RENAMED.iter().find(|&&(name, _)| name == flag);
        renamed.map_or_else(|| flag.replace('-', "_"), |&(_, keyword)| keyword.into()) + after
    });
    words.collect()
}
