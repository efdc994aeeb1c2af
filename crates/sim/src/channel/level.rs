//! Decibels.

/// The amplitude ratio of `db` decibels.
pub(super) fn amplitude(db: f64) -> f64 {
    10f64.powf(db / 20.0)
}
