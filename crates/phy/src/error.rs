//! The library's set-up error.

/// A setting, or an input's size, that cannot work. The message names the cause and the fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(#[doc(hidden)] pub String);

/// Returns a [`SettingsError`] with the formatted message unless the condition holds.
///
/// State the condition positively, so that a NaN fails it.
#[macro_export]
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::SettingsError(format!($($message)+)).into());
        }
    };
}
pub use require;
