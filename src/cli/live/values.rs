//! Parsers of the values that several live commands take.

/// Parses a time of zero or more seconds.
pub(in crate::cli) fn seconds(text: &str) -> Result<f64, &'static str> {
    let value = text
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("give a number of seconds, such as 2.5")
}
