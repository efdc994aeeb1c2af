//! Complex baseband as a passband recording: `y(t) = Re z(t)·exp(j·2π·centre·t)`.

use num_complex::Complex32;

use super::error::ReadError;
use super::format::check_limits;
use super::reader::Recording;
use undertone_phy::dsp::{phasor, vector};
use undertone_sim::baseband::{REACH, kernel};

/// The passband's rate is at least this many times its highest frequency.
const OVERSAMPLING: f64 = 2.5;
/// The passband samples in a block.
const BLOCK_SAMPLES: usize = 1 << 15;

pub(super) struct Upmixer {
    /// Each channel's real and imaginary parts, as two channels.
    pub parts: Recording,
    /// Passband frames for each complex one.
    pub factor: usize,
    turns_per_frame: f64,
    /// For each of those frames, the conjugate of its interpolation filter.
    kernels: Vec<Vec<Complex32>>,
    /// Each channel's samples, from [`REACH`] before the next output.
    held: Vec<Vec<Complex32>>,
    frame: u64,
    has_ended: bool,
}

impl Upmixer {
    pub(super) fn new(parts: Recording, centre_hz: f64) -> Result<Self, ReadError> {
        if !parts.channels.is_multiple_of(2) {
            return Err(ReadError::Unfit(
                "it is real, and --baseband takes complex samples, or pairs of channels with I and Q: leave it out".into(),
            ));
        }
        if !(1.0..=500e3).contains(&centre_hz) {
            return Err(ReadError::Unfit(format!(
                "a centre of {centre_hz} Hz is out of range: give the acoustic frequency, 1 to 500000 Hz"
            )));
        }
        let rate_hz = f64::from(parts.sample_rate_hz);
        let factor = (OVERSAMPLING * (centre_hz / rate_hz + 0.5)).ceil() as usize;
        check_limits((factor as f64 * rate_hz) as u32, parts.channels / 2)?;
        // What would lie below 0 Hz is left out, or its noise would fold onto the signal.
        let lowest = -(centre_hz / rate_hz).min(0.5);
        let (width, middle) = (0.5 - lowest, lowest.midpoint(0.5));
        let filter = |phase: usize| {
            let tap = |index: usize| {
                let t = index as f64 - REACH as f64 - phase as f64 / factor as f64;
                kernel(t, width) as f32 * phasor(middle * t)
            };
            (0..=2 * REACH).map(tap).collect()
        };
        Ok(Self {
            factor,
            turns_per_frame: centre_hz / (factor as f64 * rate_hz),
            kernels: (0..factor).map(filter).collect(),
            held: vec![vec![Complex32::ZERO; REACH]; parts.channels / 2],
            frame: 0,
            has_ended: false,
            parts,
        })
    }

    /// Replaces `samples` with the next frames, and with none at the end.
    pub(super) fn read(&mut self, samples: &mut Vec<f32>) -> Result<(), ReadError> {
        while self.held[0].len() <= 2 * REACH && !self.has_ended {
            let silence = vec![0.0; REACH * self.parts.channels];
            let block = self.parts.next_block()?;
            self.has_ended = block.is_none();
            let (pairs, channels) = (
                block.unwrap_or(&silence).as_chunks::<2>().0,
                self.held.len(),
            );
            for (channel, held) in self.held.iter_mut().enumerate() {
                let own = pairs.iter().skip(channel).step_by(channels);
                held.extend(own.map(|&[re, im]| Complex32::new(re, im)));
            }
        }
        let most = BLOCK_SAMPLES.div_ceil(self.factor * self.held.len());
        let count = self.held[0].len().saturating_sub(2 * REACH).min(most);
        samples.clear();
        for n in 0..count {
            for kernel in &self.kernels {
                let carrier = phasor(self.turns_per_frame * self.frame as f64);
                let mixed =
                    |held: &Vec<Complex32>| (vector::inner(&held[n..], kernel) * carrier).re;
                samples.extend(self.held.iter().map(mixed));
                self.frame += 1;
            }
        }
        self.held
            .iter_mut()
            .for_each(|held| drop(held.drain(..count)));
        Ok(())
    }
}
