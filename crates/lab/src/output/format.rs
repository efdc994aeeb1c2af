//! The forms of a line, and of the times and figures in it.

use jiff::civil::DateTime;

/// How bursts are printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineFormat {
    Text,
    Json,
    Csv,
}

impl LineFormat {
    pub fn chosen(json: bool, csv: bool) -> Self {
        if csv { Self::Csv } else { Self::json_if(json) }
    }

    pub fn json_if(json: bool) -> Self {
        if json { Self::Json } else { Self::Text }
    }
}

/// ISO 8601 to the millisecond, without a time zone.
pub fn clock_text(clock: DateTime) -> String {
    let clock = clock.round(jiff::Unit::Millisecond).unwrap_or(clock);
    format!("{clock:.3}")
}
