//! The data for a finished burst's plots, and for its export.

use num_complex::Complex32;

use super::data_aided::DataAidedPass;
use crate::dsp::{SAMPLES_PER_SYMBOL, decibels};
use crate::receive::burst::Detail;
use crate::receive::estimate::Response;

impl DataAidedPass<'_> {
    pub fn detail(&mut self) -> Detail {
        let scattering = self.scattering();
        self.smoothed();
        let (rates, symbols, resampler) =
            (self.context.rates, self.symbols, &self.tracker.resampler);
        let (block, sample_ms) = (self.tracker.block, 1e3 / rates.baseband_hz() as f32);
        let rows = self.track(&(0..self.blocks.end));
        let starts = (0..rows.len()).map(|row| row * block);
        let slope = SAMPLES_PER_SYMBOL as f64 * (self.time_scale() - 1.0);
        let phase_rad = |time: f64| {
            resampler
                .doppler
                .phase_rad(resampler.delay(time) - resampler.delay(0.0) - slope * time)
                as f32
        };
        let speed_mps = |time: f64| {
            (rates.sound_speed_mps * (1.0 / resampler.time_scale(time, time + block as f64) - 1.0))
                as f32
        };
        // Where nothing was equalized, the curve is level with the next block that was.
        let mut mse_db: Vec<f32> = (starts.clone().rev())
            .scan(1.0, |next, start| {
                *next = self.mse(start..start + block).unwrap_or(*next);
                Some(decibels(*next))
            })
            .collect();
        mse_db.reverse();
        let magnitudes = |responses: &Vec<Response>| {
            Response::delay_profile(responses)
                .into_iter()
                .map(f32::sqrt)
                .collect()
        };
        Detail {
            response: rows.iter().map(magnitudes).collect(),
            taps: rows
                .iter()
                .map(|responses| self.interleaved(responses))
                .collect(),
            step_s: (block as f64 / rates.baud) as f32,
            first_delay_ms: -((SAMPLES_PER_SYMBOL as f64 * self.first_arrival) as f32) * sample_ms,
            delay_step_ms: sample_ms,
            symbols: (symbols
                .outputs
                .iter()
                .filter(|output| output.is_something()))
            .map(|output| output.z)
            .collect(),
            mse_db,
            scattering: scattering.densities(self.context.estimate.taps()),
            doppler_bands_hz: scattering.band_ends_hz,
            phase_rad: starts
                .clone()
                .map(|start| phase_rad(start as f64))
                .collect(),
            doppler_mps: starts.map(|start| speed_mps(start as f64)).collect(),
        }
    }

    /// Each hydrophone's taps in order of delay, on the input's scale.
    fn interleaved(&self, responses: &[Response]) -> Vec<Vec<Complex32>> {
        let own = responses
            .chunks(SAMPLES_PER_SYMBOL)
            .zip(&self.context.estimate.hydrophones);
        own.map(|(phases, hydrophone)| {
            let lags = 0..phases[0].taps.len();
            lags.flat_map(|lag| {
                phases
                    .iter()
                    .map(move |phase| phase.taps[lag] / hydrophone.gain)
            })
            .collect()
        })
        .collect()
    }
}
