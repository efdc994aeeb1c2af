//! The symbols' time scale, estimated apart from the carrier when a mixer has a frequency error.
//!
//! The Doppler search sees only a few arrivals, and may slide from one to the next. With `e` the echo
//! of the training through all of them, a time scale that is too small by `s` leaves
//!
//! ```text
//! y(t) − e(t) ≈ −s·t·e′(t)
//! ```
//!
//! and `s` follows by least squares: the maximum-likelihood timing error detector (Mengali and
//! D'Andrea, 1997).

use num_complex::Complex32;

use super::initial::{InitialEstimate, Training};
use super::model::echoes;
use crate::dsp::SAMPLES_PER_SYMBOL;
use crate::receive::front_end::Input;
use crate::receive::rates::Rates;
use crate::receive::sync::Alignment;

/// The taps absorb a part of each error, so it takes some rounds.
const MAX_ROUNDS: usize = 12;
/// A slide that the channel tracker follows with ease.
const NEGLIGIBLE: f64 = 1e-5;
/// The training is fitted again if this many times its squared slide, in symbols, passes the noise.
/// The error that a slide leaves is about a third of that.
const SLIDE_POWER: f64 = 10.0;
/// Up to this change of time scale, it matters little whether a mixer or motion shifted the carrier.
const AT_REST: f64 = 3e-4;
/// Rays that merge and fade move their peak by up to this much against their carrier. So a smaller
/// offset is no mixer's, and the carrier gives the speed far more steadily.
const RAYS_SLIDE: f64 = 4e-4;
/// The fit at rest is believed if it leaves this fraction of the other's noise. Nearer 1 finds a
/// smaller offset, and may take motion for one.
const CLEARLY_LESS: f32 = 0.85;

impl InitialEstimate {
    /// Like [`new`](Self::new), but where the carrier may have an offset it finds the time scale anew.
    pub fn retimed(rates: Rates, input: Input<'_>, training: Training<'_>) -> Self {
        let mut estimate = Self::new(rates, input, training);
        // The fit takes out a turn of phase, but not the slide that goes with it, which spreads the chirp.
        let correction = estimate.alignment.time_scale - training.alignment.time_scale;
        if SLIDE_POWER * (correction * training.alignment.symbol).powi(2) > estimate.noise().into()
        {
            let alignment = estimate.alignment;
            estimate = Self::new(
                rates,
                input,
                Training {
                    alignment,
                    ..training
                },
            );
        }
        let has_offset = training.alignment.carrier_offset != 0.0;
        if !has_offset && (estimate.alignment.time_scale - 1.0).abs() < AT_REST {
            return estimate;
        }
        let slid = |mut alignment: Alignment, slide: f64| {
            alignment.time_scale += slide;
            alignment.carrier_offset += slide * rates.carrier_hz / rates.baud;
            Self::new(
                rates,
                input,
                Training {
                    alignment,
                    ..training
                },
            )
        };
        // The detector pulls in only from nearby, and most rigs are at rest.
        let at_rest = slid(estimate.alignment, 1.0 - estimate.alignment.time_scale);
        let is_at_rest = at_rest.noise() < CLEARLY_LESS * estimate.noise();
        if is_at_rest {
            estimate = at_rest;
        } else if !has_offset {
            return estimate;
        }
        for _ in 0..MAX_ROUNDS {
            let slide = estimate.slide(rates, input, training.symbols);
            if slide.abs() < NEGLIGIBLE {
                break;
            }
            estimate = slid(estimate.alignment, slide);
        }
        let slide = -estimate.alignment.carrier_offset * rates.baud / rates.carrier_hz;
        if !is_at_rest && slide.abs() < RAYS_SLIDE {
            estimate = slid(estimate.alignment, slide);
        }
        estimate
    }

    /// The mean over the branches.
    fn noise(&self) -> f32 {
        let noises = self.responses.iter().map(|response| response.noise);
        noises.sum::<f32>() / self.responses.len() as f32
    }

    /// The error `s` of the time scale.
    fn slide(&self, rates: Rates, input: Input<'_>, symbols: &[Complex32]) -> f64 {
        let len = symbols.len();
        let received = (self.resampler(rates, 0..rates.block())).read(input, 0..len as i64);
        let echoes = echoes(std::slice::from_ref(&self.responses), symbols, len);
        let middle = (self.alignment.symbol + self.lead as f64) as f32;
        let (mut product, mut energy) = (0.0, f32::MIN_POSITIVE);
        for first in (0..echoes.len()).step_by(SAMPLES_PER_SYMBOL) {
            let (on_time, late) = (&echoes[first], &echoes[first + 1]);
            let precision = self.responses[first].noise.recip();
            for n in 1..len {
                let regressor = (middle - n as f32) * (late[n] - late[n - 1]);
                product += precision * ((received[first][n] - on_time[n]) * regressor.conj()).re;
                energy += precision * regressor.norm_sqr();
            }
        }
        (product / energy).into()
    }
}
