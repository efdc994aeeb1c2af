//! SigMF: bare samples in `NAME.sigmf-data`, described by the JSON in `NAME.sigmf-meta`.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::encoding::Encoding;
use super::error::ReadError;
use super::format::Format;
use crate::text::{self, excerpt};

const MAX_META_BYTES: u64 = 1 << 26;

pub(super) struct Description {
    pub data: PathBuf,
    /// A complex channel counts as two.
    pub format: Format,
    pub is_complex: bool,
    pub centre_hz: Option<f64>,
    pub start: Option<jiff::civil::DateTime>,
}

#[derive(Deserialize)]
struct Meta {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:sample_rate")]
    sample_rate_hz: Option<f64>,
    #[serde(rename = "core:num_channels")]
    channels: Option<u16>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:frequency")]
    frequency_hz: Option<f64>,
    #[serde(rename = "core:datetime")]
    datetime: Option<String>,
    #[serde(rename = "core:sample_start", default)]
    sample_start: u64,
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
}

/// Whether a path names either file of the pair.
pub(super) fn is_sigmf(path: &Path) -> bool {
    path.extension()
        .is_some_and(|ending| ending == "sigmf-meta" || ending == "sigmf-data")
}

/// `rate_hz` stands in for a sample rate that the file leaves out.
pub(super) fn describe(path: &Path, rate_hz: Option<u32>) -> Result<Description, ReadError> {
    let unfit = ReadError::Unfit;
    let json = text::read(&path.with_extension("sigmf-meta"), MAX_META_BYTES)
        .map_err(|error| unfit(format!("{error:#}")))?;
    let Meta { global, captures } = serde_json::from_str(&json).map_err(|error| {
        unfit(format!(
            "it is not SigMF metadata, at line {}: {}",
            error.line(),
            excerpt(&error.to_string())
        ))
    })?;
    if global.dataset.is_some() || captures.iter().any(|capture| capture.header_bytes > 0) {
        return Err(unfit(
            "its samples are in a file of another format: name that file itself".into(),
        ));
    }
    let centre_hz = captures.first().and_then(|capture| capture.frequency_hz);
    if captures
        .iter()
        .any(|capture| capture.frequency_hz != centre_hz)
    {
        return Err(unfit(
            "its captures have different frequencies: save each as a recording of its own".into(),
        ));
    }
    let (kind, big_endian) = match global.datatype.strip_suffix("_be") {
        Some(kind) => (kind, true),
        None => (global.datatype.trim_end_matches("_le"), false),
    };
    let encoding = match kind.strip_prefix(['c', 'r']) {
        Some("f64") => Encoding::Float64,
        Some("f32") => Encoding::Float32,
        Some("i32") => Encoding::Signed(4),
        Some("i16") => Encoding::Signed(2),
        Some("i8") => Encoding::Signed(1),
        Some("u8") => Encoding::Unsigned8,
        _ => {
            let name = excerpt(&global.datatype);
            return Err(unfit(format!(
                "its core:datatype is {name}: save floats, signed integers or u8"
            )));
        }
    };
    let rate_hz = global.sample_rate_hz.or(rate_hz.map(f64::from));
    let rate_hz =
        rate_hz.ok_or_else(|| unfit("it has no core:sample_rate: give that with --rate".into()))?;
    // A smaller error is no more than that of a recorder's clock.
    if (rate_hz.round() / rate_hz - 1.0).abs() > 1e-4 {
        return Err(unfit(format!(
            "its sample rate of {rate_hz} Hz is not whole: resample it"
        )));
    }
    let is_complex = kind.starts_with('c');
    let first = captures.first().filter(|capture| capture.sample_start == 0);
    let start = first.and_then(|capture| capture.datetime.as_ref()?.parse().ok());
    Ok(Description {
        data: path.with_extension("sigmf-data"),
        format: Format {
            sample_rate_hz: rate_hz.round() as u32,
            channels: usize::from(global.channels.unwrap_or(1)) << u8::from(is_complex),
            encoding,
            big_endian,
        },
        is_complex,
        centre_hz,
        start: start.map(|start: jiff::Timestamp| jiff::tz::Offset::UTC.to_datetime(start)),
    })
}
