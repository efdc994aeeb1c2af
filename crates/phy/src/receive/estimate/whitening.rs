//! A preconditioner for fitting taps to symbols that are not white, as another modem's text is.
//!
//! A step along the correlation overshoots wherever the symbols' spectrum is over twice its mean.
//! With `S` that spectrum as the taps resolve it, which is the autocorrelation under a triangular
//! window as long as they are (T. Chan, 1988), each bin's gain is `min(1, CAP/S)`.

use num_complex::Complex32;

use crate::dsp::Fft;

/// Symbols are coloured if a bin has this many times the mean power. Random ones seldom have.
const COLOURED: f32 = 12.0;
/// Lower converges more surely, and more slowly.
const CAP: f32 = 1.5;

/// For the `spectrum` of `len` symbols of magnitude 1, and that many `lags`. All 1 if they are white.
pub(super) fn gains(fft: &mut Fft, spectrum: &[Complex32], len: usize, lags: usize) -> Vec<f32> {
    let powers = spectrum.iter().map(|bin| bin.norm_sqr() / len as f32);
    if powers.clone().all(|power| power < COLOURED) {
        return vec![1.0; fft.len()];
    }
    let mut bins: Vec<_> = powers.map(Complex32::from).collect();
    fft.inverse(&mut bins);
    let window = |lag: usize| (1.0 - lag as f32 / lags as f32).max(0.0) / fft.len() as f32;
    for (lag, correlation) in bins.iter_mut().enumerate() {
        *correlation *= window(lag) + window(spectrum.len() - lag);
    }
    fft.forward(&mut bins);
    bins.iter().map(|power| CAP / power.re.max(CAP)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::known::qpsk;
    use crate::waveform::{Band, Preamble};

    #[test]
    fn a_constant_is_capped_by_the_lags_that_it_spans_and_random_symbols_are_left_alone() {
        let gains_of = |symbols: &[Complex32]| {
            let (mut fft, mut spectrum) = (Fft::at_least(4096), Vec::new());
            fft.spectrum(symbols, &mut spectrum);
            gains(&mut fft, &spectrum, symbols.len(), 10)
        };
        assert!((gains_of(&[Complex32::ONE; 1000])[0] - CAP / 10.0).abs() < 1e-3);
        assert!(gains_of(&qpsk(1000, 1)).iter().all(|&gain| gain == 1.0));
        let preamble = Preamble::new(Band::default());
        assert!(gains_of(preamble.symbols()).iter().all(|&gain| gain == 1.0));
    }
}
