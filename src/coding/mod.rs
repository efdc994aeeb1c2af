//! The coding module.
