//! Cutting a client's bytes into lines.

use std::fmt;

use super::request::MAX_MESSAGE_BYTES;
use crate::host::clients::Framing;

/// The largest message in hexadecimal, and room for the other fields.
pub(super) const MAX_LINE_BYTES: usize = 2 * MAX_MESSAGE_BYTES + 4096;

/// Blank lines are skipped, so an empty frame is free to stand for a line that is too long.
#[derive(Default)]
pub(super) struct Lines {
    line: Vec<u8>,
    is_skipping: bool,
    is_http: bool,
}

/// Any web page can make a browser send a request to a local port, with JSON in its body.
pub(super) struct Http;

impl fmt::Display for Http {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("it speaks HTTP, so it is closed: send JSON lines on a plain socket")
    }
}

impl Framing for Lines {
    type Fault = Http;
    const FILLER: &[u8] = &[];

    fn push(&mut self, byte: u8) -> Option<Result<Vec<u8>, Http>> {
        if byte == b'\n' {
            let line = std::mem::take(self).line;
            let line = line
                .strip_prefix("\u{feff}".as_bytes())
                .unwrap_or(&line)
                .trim_ascii();
            return (!line.is_empty()).then(|| Ok(line.into()));
        }
        self.line.extend((!self.is_skipping).then_some(byte));
        if self.line.len() > MAX_LINE_BYTES {
            (self.line, self.is_skipping) = (Vec::new(), true);
            return Some(Ok(Vec::new()));
        }
        // A method and the start of its target, which no length of the rest can hide.
        self.is_http |= match &self.line[..] {
            [method @ .., b' ', b'/' | b'*'] | [method @ .., b' ', b'h', b't', b't', b'p'] => {
                (3..16).contains(&method.len()) && method.iter().all(u8::is_ascii_uppercase)
            }
            _ => false,
        };
        self.is_http.then_some(Err(Http))
    }

    fn is_mid_frame(&self) -> bool {
        !self.line.is_empty() && !self.is_http
    }

    fn is_foreign(&self) -> bool {
        self.is_http
    }
}
