//! `undertone._native`, the half of the Python package that computes. `python/undertone` is the
//! other half: it converts arrays, and holds the public names, types and docstrings.
//!
//! Samples come in as blocks of `f32`. Keywords fill the option structs that the command's flags fill,
//! and results have the fields of its JSON. All signal work runs without the GIL.

mod analyze;
mod arrays;
mod baseband;
mod call;
mod curve;
mod decoder;
mod equalize;
mod janus;
mod keywords;
mod receive;
mod simulate;
mod sounding;
mod transmit;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use super::{
        analyze::analyze,
        baseband::passband,
        curve::error_curve,
        decoder::Decoder,
        equalize::equalize,
        janus::{janus_receiver, janus_transmit},
        receive::{find_band, reassemble, receiver},
        simulate::simulate,
        sounding::{probe, sound},
        transmit::transmit,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const MAX_BITS: usize = undertone_lab::analyze::MAX_BITS;
}
