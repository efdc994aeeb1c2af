//! A result's named values, as a JSON object or a CSV row.

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::escape::{csv_cell, inert_json};

/// Any result as one line of JSON that is safe to show in a terminal.
pub fn json_line(result: &impl Serialize) -> String {
    inert_json(&serde_json::to_string(result).expect("a result's keys are text"))
}

/// Names and values in the order in which they are printed.
pub struct Fields(pub(super) Vec<(&'static str, Value)>);

/// [`Fields`] of `name: value` pairs.
macro_rules! fields {
    ($($name:ident: $value:expr),+ $(,)?) => {
        Fields(vec![$((stringify!($name), serde_json::json!($value))),+])
    };
}
pub(super) use fields;

impl Fields {
    pub(super) fn append(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    pub fn csv_header(&self) -> String {
        Vec::from_iter(self.0.iter().map(|&(name, _)| name)).join(",")
    }

    pub(super) fn csv_row(&self) -> String {
        Vec::from_iter(self.0.iter().map(|(_, value)| csv_cell(value))).join(",")
    }
}

impl Serialize for Fields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}
