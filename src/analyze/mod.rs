//! The analyze module.
