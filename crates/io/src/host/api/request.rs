//! A line as a request, or the words of its refusal.

use serde_json::{Map, Value};
use undertone_link::{Locate, Message, Priority};

use super::lines::MAX_LINE_BYTES;
use crate::text::{excerpt, nearest};

pub(super) const MAX_MESSAGE_BYTES: usize = 4 << 20;
const MAX_ID_BYTES: usize = 256;
/// Each op, and its fields beside `op` and `id`.
const OPS: [(&str, &[&str]); 6] = [
    ("send", &["to", "hex", "text", "priority", "ttl_s", "ack"]),
    ("cancel", &[]),
    ("ping", &["to"]),
    ("locate", &["beacons", "depth_m"]),
    ("status", &[]),
    ("mute", &["on"]),
];

#[derive(Debug)]
pub(super) enum Op {
    Send(Message),
    Cancel,
    Ping(u8),
    Locate(Locate),
    Status,
    Mute(bool),
}

/// The request's id, which is null if it has none, and what it asks.
pub(super) fn parse(line: &[u8]) -> (Value, Result<Op, String>) {
    let example = r#"send one JSON object a line, such as {"op":"status"}"#;
    let mut fields: Map<String, Value> = match serde_json::from_slice(line) {
        Ok(Value::Object(fields)) => fields,
        _ if line.is_empty() => {
            let cause = format!(
                "the line is past the limit of {MAX_LINE_BYTES} bytes: send the message in parts"
            );
            return (Value::Null, Err(cause));
        }
        Ok(_) => {
            return (
                Value::Null,
                Err(format!("the line is not an object: {example}")),
            );
        }
        Err(error) => {
            return (
                Value::Null,
                Err(format!("the line is not JSON ({error}): {example}")),
            );
        }
    };
    fields.retain(|_, value| !value.is_null());
    match fields.remove("id").unwrap_or_default() {
        Value::String(id) if id.len() <= MAX_ID_BYTES => (id.into(), Fields(fields).op()),
        id @ (Value::Null | Value::Number(_)) => (id, Fields(fields).op()),
        _ => (
            Value::Null,
            Err(format!(
                "`id` must be a number, or text of at most {MAX_ID_BYTES} bytes"
            )),
        ),
    }
}

struct Fields(Map<String, Value>);

impl Fields {
    fn op(&self) -> Result<Op, String> {
        let ops = OPS.map(|op| op.0).join(", ");
        let find = |value: &Value| OPS.into_iter().find(|op| value == op.0);
        let (op, known) = self.need("op", &format!("one of {ops}"), find)?;
        // A misspelt `ttl_s` or `priority` must not be sent as if it had not been asked for.
        if let Some(key) =
            (self.0.keys()).find(|&key| key != "op" && !known.contains(&key.as_str()))
        {
            let hint =
                nearest(key, known.iter().copied()).map(|key| format!(": did you mean `{key}`?"));
            return Err(format!(
                "`{op}` has no field `{}`{}",
                excerpt(key),
                hint.unwrap_or_default()
            ));
        }
        let to = || {
            self.need("to", "an address from 0 to 255", |to| {
                to.as_u64()?.try_into().ok()
            })
        };
        Ok(match op {
            "send" => Op::Send(self.message(to()?)?),
            "cancel" => Op::Cancel,
            "ping" => Op::Ping(to()?),
            "locate" => Op::Locate(Locate {
                beacons: self.need("beacons", "a list of addresses", |list| {
                    serde_json::from_value(list.clone()).ok()
                })?,
                depth_m: self.need("depth_m", "this station's depth in metres", Value::as_f64)?,
                mode: None,
            }),
            "mute" => Op::Mute(self.need("on", "true or false", Value::as_bool)?),
            _ => Op::Status,
        })
    }

    fn message(&self, to: u8) -> Result<Message, String> {
        let hex = self.get("hex", "pairs of hexadecimal digits", |hex| {
            hex::decode(hex.as_str()?).ok()
        })?;
        let text = self.get("text", "text", |text| {
            Some(text.as_str()?.as_bytes().to_vec())
        })?;
        let bytes = hex
            .xor(text)
            .ok_or("give the message in either `hex` or `text`")?;
        if bytes.len() > MAX_MESSAGE_BYTES {
            return Err(format!(
                "the message is past the limit of {MAX_MESSAGE_BYTES} bytes (4 MiB): send it in parts"
            ));
        }
        let priority =
            |value: &Value| serde_json::from_value::<Priority>(value.as_str()?.into()).ok();
        Ok(Message {
            to,
            bytes,
            priority: (self.get("priority", "urgent, normal or bulk", priority)?)
                .unwrap_or_default(),
            wants_ack: (self.get("ack", "true or false", Value::as_bool)?).unwrap_or(true),
            ttl_s: self.get("ttl_s", "a number of seconds, 0 or more", |ttl| {
                ttl.as_f64().filter(|&ttl_s| ttl_s >= 0.0)
            })?,
        })
    }

    fn get<T>(
        &self,
        key: &str,
        wanted: &str,
        read: impl Fn(&Value) -> Option<T>,
    ) -> Result<Option<T>, String> {
        let refusal = |value: &Value| {
            format!(
                "`{key}` must be {wanted}, and not {}",
                excerpt(&value.to_string())
            )
        };
        (self
            .0
            .get(key)
            .map(|value| read(value).ok_or_else(|| refusal(value))))
        .transpose()
    }

    fn need<T>(
        &self,
        key: &str,
        wanted: &str,
        read: impl Fn(&Value) -> Option<T>,
    ) -> Result<T, String> {
        (self.get(key, wanted, read)?).ok_or_else(|| format!("`{key}` is missing: give {wanted}"))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::lines::Lines;
    use super::*;
    use crate::host::clients::Framing;

    #[test]
    fn a_refusal_names_its_cause() {
        for (line, cause) in [
            ("send 2 hi", "not JSON"),
            ("[1]", "not an object"),
            (r#"{"op":"dive"}"#, "one of send, cancel"),
            (r#"{"op":"send","text":"a"}"#, "`to` is missing"),
            (
                r#"{"op":"send","to":256,"text":"a"}"#,
                "0 to 255, and not 256",
            ),
            (r#"{"op":"send","to":2,"hex":"abc"}"#, "pairs of"),
            (r#"{"op":"send","to":2,"hex":"ab","text":"a"}"#, "either"),
            (
                r#"{"op":"send","to":2,"text":"a","ttl":5}"#,
                "did you mean `ttl_s`",
            ),
            (r#"{"op":"send","to":2,"text":"a","ttl_s":-1}"#, "0 or more"),
            (
                r#"{"op":"send","to":2,"text":"a","priority":"high"}"#,
                "urgent, normal or bulk",
            ),
            (r#"{"op":"mute","id":[]}"#, "`id` must"),
        ] {
            let refusal = parse(line.as_bytes()).1.unwrap_err();
            assert!(refusal.contains(cause), "{refusal}");
        }
    }

    #[test]
    fn a_line_that_is_too_long_is_refused_once_and_the_next_is_read() {
        let (mut lines, next) = (Lines::default(), b"\n\r\n{\"op\":\"status\"}\r\n");
        let bytes = std::iter::repeat_n(b'x', 2 * MAX_LINE_BYTES + 9).chain(*next);
        let ops = Vec::from_iter(
            bytes
                .filter_map(|byte| lines.push(byte)?.ok())
                .map(|line| parse(&line).1),
        );
        assert!(matches!(&ops[..], [Err(cause), Ok(Op::Status)] if cause.contains("limit")));
    }

    proptest! {
        #[test]
        fn any_line_is_a_request_or_a_short_refusal(
            line in r#"\{"op":"(send|ping|locate|mute|x)"(,"(id|to|hex|text|priority|ttl_s|ack|on|beacons|depth_m|.{0,99})":(-?[0-9]{1,22}(e[0-9]{1,3})?|true|null|"[0-9a-f]{0,6}"|"\PC{0,300}"|\[\])){0,5}\}"#,
            damage in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 0..2),
        ) {
            let (mut bytes, mut lines) = (line.into_bytes(), Lines::default());
            damage.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
            for line in bytes.into_iter().chain(*b"\n").filter_map(|byte| lines.push(byte)?.ok()) {
                match parse(&line).1 {
                    Ok(Op::Send(message)) => prop_assert!(message.ttl_s.is_none_or(f64::is_finite)),
                    Ok(_) => {}
                    Err(cause) => prop_assert!(cause.len() < 1000),
                }
            }
        }
    }
}
