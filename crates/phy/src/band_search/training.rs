//! Finds the piece of a hyperbola that is a burst's chirp, if any is.
//!
//! The training starts where the chirp ends, and each place for that end implies a carrier and a
//! symbol rate. Each is tried by the ambiguity function
//!
//! ```text
//! A(ν) = |Σ y(t + k/baud) · a[k] · exp(−j·2π·ν·k)|² / Σ |y(t + k/baud)|²
//! ```
//!
//! which in noise is exponential with mean 1. S. Stein, "Algorithms for ambiguity function
//! processing", IEEE Trans. ASSP 29(3), 1981.

use num_complex::Complex32;

use super::chirp::WIDENING;
use super::history::{Baseband, SampleHistory};
use super::sweep::{SYMBOLS, Sweep};
use crate::dsp::{Fft, SAMPLES_PER_SYMBOL, phasor};
use crate::waveform::{Band, Preamble};

/// The chirp's end is tried every half symbol, and the symbol rate in steps of this fraction.
const BAUD_STEP: f64 = 0.0015;
/// How many symbols and steps either side: at first, and then around what was found. Echoes close
/// together bend the hyperbola, and a strong burst passes with a part of its training aligned.
const SEARCHES: [(i32, i32); 2] = [(150, 3), (16, 20)];
/// This many symbols are summed ahead of the transform over `ν`, of this length.
const RUN: usize = 8;
const FREQUENCIES: usize = 192;
/// The `A` that confirms a burst. Noise passes it about once in 10⁸ tries of a hyperbola.
const THRESHOLD: f32 = 32.0;
/// The symbols from the first place that is tried for the training to the end of the last.
const SPAN_SYMBOLS: f64 = 940.0;

/// The chirp on this one's hyperbola that the training follows, if there is one.
pub(super) fn locate(history: &SampleHistory, chirp: Sweep) -> Option<Sweep> {
    SEARCHES
        .into_iter()
        .try_fold(chirp, |chirp, reach| search(history, chirp, reach))
}

fn search(
    history: &SampleHistory,
    chirp: Sweep,
    (slide_symbols, baud_steps): (i32, i32),
) -> Option<Sweep> {
    let heard = history.baseband(
        chirp.carrier_hz,
        WIDENING * chirp.baud,
        chirp.time_s(SYMBOLS - f64::from(slide_symbols + 1)),
        (WIDENING * SPAN_SYMBOLS) as usize * SAMPLES_PER_SYMBOL,
    );
    // The training is the same in every band.
    let preamble = Preamble::new(Band::default());
    let (mut fft, mut spectrum) = (Fft::at_least(FREQUENCIES), Vec::new());
    let mut best = (THRESHOLD, None);
    for half_symbols in -2 * slide_symbols..=2 * slide_symbols {
        let slid = chirp.slid(f64::from(half_symbols) / 2.0 / chirp.baud);
        // Near its pole a hyperbola runs out of the baseband.
        if !(0.0..0.4 * chirp.baud).contains(&(slid.carrier_hz - chirp.carrier_hz).abs()) {
            continue;
        }
        for step in -baud_steps..=baud_steps {
            let baud = slid.baud * (1.0 + BAUD_STEP * f64::from(step));
            let tried = Sweep {
                start_s: slid.time_s(SYMBOLS) - SYMBOLS / baud,
                baud,
                ..slid
            };
            let energy = despread(
                &heard,
                chirp.carrier_hz,
                tried,
                preamble.training(),
                &mut spectrum,
            );
            spectrum.resize(FREQUENCIES, Complex32::ZERO);
            fft.forward(&mut spectrum);
            for (bin, sum) in spectrum.iter().enumerate() {
                if sum.norm_sqr() > best.0 * energy {
                    let turns = bin as f64 / FREQUENCIES as f64;
                    let carrier_hz = tried.carrier_hz + (turns - turns.round()) * baud / RUN as f64;
                    best = (
                        sum.norm_sqr() / energy,
                        Some(Sweep {
                            carrier_hz,
                            ..tried
                        }),
                    );
                }
            }
        }
    }
    best.1
}

/// Fills `runs` with the sums of `y·a` after this chirp, and returns `Σ |y|²`.
fn despread(
    heard: &Baseband,
    centre_hz: f64,
    chirp: Sweep,
    training: &[Complex32],
    runs: &mut Vec<Complex32>,
) -> f32 {
    let first = ((chirp.time_s(SYMBOLS) - heard.start_s) * heard.rate_hz) as f32;
    let step = (heard.rate_hz / chirp.baud) as f32;
    let turns = (centre_hz - chirp.carrier_hz) / chirp.baud;
    let within_run: [Complex32; RUN] = std::array::from_fn(|k| phasor(turns * k as f64));
    let (mut oscillator, turn) = (Complex32::ONE, phasor(turns * RUN as f64));
    let mut energy = f32::MIN_POSITIVE;
    runs.clear();
    for (run, symbols) in training.chunks(RUN).enumerate() {
        let mut sum = Complex32::ZERO;
        for (k, (symbol, rotation)) in symbols.iter().zip(within_run).enumerate() {
            let position = first + step * (run * RUN + k) as f32;
            let index = position as usize;
            if let Some(&[before, after]) = heard.samples.get(index..index + 2) {
                let sample = before + (after - before) * (position - index as f32);
                energy += sample.norm_sqr();
                sum += sample * rotation * symbol.re;
            }
        }
        runs.push(sum * oscillator);
        oscillator *= turn;
    }
    energy
}
