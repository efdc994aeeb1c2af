//! Reading option structs from a flat table of named values: a profile, or Python's keywords.
//!
//! A struct within a struct takes its fields from the same table, as clap's `flatten` does with
//! flags. serde's own `flatten` would not do: it loses the key of a bad value, and unknown keys.

use std::cell::RefCell;
use std::collections::BTreeMap;

use serde::de::value::{Error, MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, Error as _, IntoDeserializer, Visitor};
use serde::{Deserialize, Deserializer};

use undertone_io::text::{excerpt, nearest};

pub type Table = BTreeMap<String, Value>;

/// A setting's value. Text also serves for a number, or for a list with commas.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "give a number, text in quotes or a list")]
pub enum Value {
    Switch(bool),
    Whole(u64),
    Number(f64),
    Text(String),
    List(Vec<Value>),
}

/// A key that [`read`] did not take.
#[derive(Debug)]
pub struct Refusal {
    pub key: String,
    /// Whether there is no such setting. Otherwise its value is bad or missing.
    pub is_unknown: bool,
    pub message: String,
}

/// The options that a table sets. `noun` is what the user calls a key.
pub fn read<T: DeserializeOwned>(table: &Table, noun: &str) -> Result<T, Refusal> {
    let known = RefCell::default();
    let options = T::deserialize(Entry {
        table,
        known: &known,
        key: "",
        value: None,
    });
    let known: Vec<&str> = known.into_inner();
    let options = options.map_err(|error| Refusal {
        key: known.last().copied().unwrap_or_default().into(),
        is_unknown: false,
        message: error.to_string(),
    })?;
    let Some(key) = table.keys().find(|key| !known.contains(&key.as_str())) else {
        return Ok(options);
    };
    let likely = nearest(key, known.iter().copied()).unwrap_or_default();
    let (shown, known) = (excerpt(key), known.join(", "));
    Err(Refusal {
        key: key.clone(),
        is_unknown: true,
        message: format!(
            "unknown {noun} `{shown}`: did you mean `{likely}`? The settings are {known}"
        ),
    })
}

/// A whole number in decimal, or in hexadecimal after `0x`.
pub(crate) fn parse_whole(text: &str) -> Result<u64, &'static str> {
    (text.strip_prefix("0x"))
        .map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16))
        .map_err(|_| "give a whole number, such as 1234 or 0x4d2")
}

impl Value {
    fn text(&self) -> String {
        match self {
            Self::Switch(is_on) => is_on.to_string(),
            Self::Whole(number) => number.to_string(),
            Self::Number(number) => number.to_string(),
            Self::Text(text) => text.clone(),
            Self::List(items) => Vec::from_iter(items.iter().map(Self::text)).join(","),
        }
    }
}

/// One field's place in the table.
#[derive(Clone, Copy)]
struct Entry<'a> {
    table: &'a Table,
    /// The keys that have been asked for, in order.
    known: &'a RefCell<Vec<&'static str>>,
    key: &'static str,
    value: Option<&'a Value>,
}

impl Entry<'_> {
    /// The value as it would be typed after its flag.
    fn text(self) -> Result<String, Error> {
        match self.value {
            None => Err(self.error("must be given")),
            Some(Value::Switch(_)) => Err(self.error("takes a value, not True or False")),
            Some(value) => Ok(value.text()),
        }
    }

    fn error(self, cause: &str) -> Error {
        Error::custom(format!("{} {cause}", self.key))
    }

    fn invalid(self, fix: &str) -> Error {
        let value = excerpt(&self.value.map(Value::text).unwrap_or_default());
        Error::custom(format!("`{value}` is not valid for {}: {fix}", self.key))
    }
}

impl IntoDeserializer<'_> for Entry<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        if self.known.borrow().last() != Some(&self.key) {
            self.known.borrow_mut().push(self.key);
        }
        self
    }
}

impl<'de> Deserializer<'de> for Entry<'_> {
    type Error = Error;

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 char str bytes byte_buf unit unit_struct newtype_struct tuple
        tuple_struct map identifier ignored_any
    }

    /// Of the types that come here, options use only the whole numbers.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let number = parse_whole(&self.text()?).ok();
        let taken = number.and_then(|number| visitor.visit_u64::<Error>(number).ok());
        taken.ok_or_else(|| match number {
            Some(0) => self.invalid("count from 1"),
            _ => self.invalid("give a whole number that is neither negative nor huge"),
        })
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_f64((self.text()?.parse()).map_err(|_| self.invalid("give a number"))?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.value.unwrap_or(&Value::Switch(false)) {
            Value::Switch(is_on) => visitor.visit_bool(*is_on),
            _ => Err(self.error("takes True or False")),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_string(self.text()?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.value {
            Some(_) => visitor.visit_some(self),
            None => visitor.visit_none(),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let items = match self.value {
            None => Vec::new(),
            Some(Value::List(items)) => items.clone(),
            Some(_) => Vec::from_iter(self.text()?.split(',').map(|item| Value::Text(item.into()))),
        };
        let entries = items.iter().map(Some).map(|value| Entry { value, ..self });
        visitor.visit_seq(SeqDeserializer::new(entries))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _name: &str,
        choices: &[&str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        (visitor.visit_enum(self.text()?.to_lowercase().into_deserializer()))
            .map_err(|_: Error| self.invalid(&format!("choose among {}", choices.join(", "))))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        // The name of a field that holds a struct is no key.
        self.known.borrow_mut().pop();
        let entries = fields.iter().map(|&key| {
            let value = self.table.get(key);
            (key, Entry { key, value, ..self })
        });
        visitor.visit_map(MapDeserializer::new(entries))
    }
}
