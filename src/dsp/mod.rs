//! The dsp module.
