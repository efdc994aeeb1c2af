//! The data for a finished burst's plots.

use super::Detail;
use super::channel::Response;
use super::measurement::Measurement;
use crate::dsp::{SAMPLES_PER_SYMBOL, decibels};
use crate::waveform::CHIRP_SYMBOLS;

/// The plots of the burst's first `symbols`.
pub(super) fn detail(burst: &Measurement<'_>, symbols: usize) -> Detail {
    let (block, beliefs, motion) = (
        burst.setup.block,
        &burst.pass.beliefs,
        &burst.pass.sampler.motion,
    );
    let sample_ms = 1e3 / burst.setup.baseband_rate_hz() as f32;
    let rows = burst.pass.track.iter().take(symbols / block);
    let first_decided = CHIRP_SYMBOLS + burst.pass.lookahead();
    let slope = SAMPLES_PER_SYMBOL as f64 * burst.stretch(symbols);
    let phase =
        |time: f64| motion.phase_rad(motion.delay(time) - motion.delay(0.0) - slope * time) as f32;
    // The chirp is not equalized: the curve starts level with the first block that is.
    let mse = |start: usize| {
        let start = start.max(first_decided);
        decibels(burst.mse(&beliefs.means, start..symbols.min(start + block)))
    };
    let starts = (0..rows.len()).map(|row| row * block);
    Detail {
        response: rows
            .map(|responses| {
                Response::delay_profile(responses)
                    .into_iter()
                    .map(f32::sqrt)
                    .collect()
            })
            .collect(),
        step_s: (block as f64 / burst.setup.baud()) as f32,
        first_delay_ms: -((SAMPLES_PER_SYMBOL as f64 * burst.first_arrival) as f32) * sample_ms,
        delay_step_ms: sample_ms,
        symbols: beliefs.observations[first_decided..symbols]
            .iter()
            .map(|observation| observation.output)
            .collect(),
        mse_db: starts.clone().map(mse).collect(),
        phase_rad: starts.map(|start| phase(start as f64)).collect(),
    }
}
