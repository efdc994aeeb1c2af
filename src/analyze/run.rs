//! One run of an equalizer through a transmission: training, then decision-directed.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::Settings;
use super::clip::Clip;
use super::learner::{BLOCK, Learner};
use super::rehearsal::Rehearsal;
use super::response::Response;
use super::sounding::Sounding;
use super::timing::{PERIOD, TimingLoop, correlate};
use crate::dsp::vector;

/// An output this large means that the taps have run away.
const DIVERGED: f32 = 1e6;

/// A sounded transmission. Its symbols count from the first one that is not `skipped`.
pub(super) struct Job<'a> {
    pub settings: &'a Settings,
    pub skipped: usize,
    pub clip: &'a Clip,
    pub sounding: &'a Sounding,
    /// All that the equalizer is told of the bits.
    pub training: &'a [f32],
    /// The symbols that the recording holds.
    pub symbols: usize,
}

pub(super) struct Run {
    pub learner: Learner,
    /// One for each symbol, and zero once the equalizer has diverged.
    pub outputs: Vec<Complex32>,
    /// The training, then the signs of the outputs.
    pub decisions: Vec<f32>,
    pub diverged: bool,
    /// The samples that were read, with the tracked phase taken off.
    pub steadied: Vec<Vec<Complex32>>,
    /// The strongest hydrophone's phase after each [`BLOCK`].
    pub phases_rad: Vec<f64>,
    /// How much later than the warp says the last samples were read.
    pub delay: f64,
}

impl<'a> Job<'a> {
    pub(super) fn new(
        settings: &'a Settings,
        skipped: usize,
        clip: &'a Clip,
        sounding: &'a Sounding,
    ) -> Self {
        let warp = &sounding.warp;
        let first = warp.position(2.0 * sounding.lead as f64);
        let recorded = clip.end.map_or(usize::MAX, |end| {
            ((end as f64 - first) / warp.step() / 2.0 + 1.0) as usize
        });
        Self {
            settings,
            skipped,
            clip,
            sounding,
            training: &settings.bits[skipped..settings.training],
            symbols: recorded.clamp(1, settings.length - skipped),
        }
    }

    /// Runs over the training as often as the settings say, and on through the first `symbols`.
    pub(super) fn run(&self, mut learner: Learner, symbols: usize) -> Run {
        learner.overrides = self.settings.equalizer.clone();
        let sounded = &self.training[..self.sounding.symbols];
        let streams = self.clip.read(
            &self.sounding.warp,
            0..learner.samples_for(sounded.len()) as i64,
        );
        for _ in 1..self.settings.passes {
            learner.train(&streams, sounded);
        }
        learner.seek(&streams, &[]);
        let mut run = Run {
            learner,
            outputs: Vec::with_capacity(symbols),
            decisions: Vec::with_capacity(symbols),
            diverged: false,
            steadied: vec![Vec::new(); streams.len()],
            phases_rad: Vec::new(),
            delay: 0.0,
        };
        self.track(&mut run, symbols);
        run
    }

    /// The last pass. Motion delays the symbols as it turns the carrier, so the PLL steers the
    /// timing, and the timing loop adds what that leaves.
    fn track(&self, run: &mut Run, symbols: usize) {
        let mut timing = TimingLoop::new(self.sounding, run.learner.shape.last_lag);
        let mut streams = vec![Vec::new(); self.clip.hydrophones()];
        let power = |hydrophone: usize| self.sounding.responses[hydrophone].signal_power();
        let strongest = (0..streams.len())
            .max_by(|&a, &b| power(a).total_cmp(&power(b)))
            .unwrap_or(0);
        let mut guide = run
            .learner
            .refreshed
            .then(|| (Rehearsal::new(), self.sounding.responses.clone()));
        for first in (0..symbols).step_by(BLOCK) {
            let end = symbols.min(first + BLOCK);
            self.read(run, &mut streams, run.learner.samples_for(end));
            (first..end).for_each(|k| self.decide(run, &streams, k));
            if end.is_multiple_of(PERIOD) {
                timing.measure(&run.steadied, &run.decisions);
                if let Some((rehearsal, responses)) = &mut guide {
                    run.refresh(rehearsal, responses, &streams);
                }
            }
            timing.advance(BLOCK);
            let phase_rad = run.learner.equalizer.phase_rad(strongest);
            run.phases_rad
                .push(if run.diverged { 0.0 } else { phase_rad });
            if !run.diverged {
                run.delay = timing.delay - phase_rad / TAU / self.settings.carrier_turns();
            }
        }
    }

    /// Extends the streams to `len` samples.
    fn read(&self, run: &mut Run, streams: &mut [Vec<Complex32>], len: usize) {
        for (hydrophone, (stream, steadied)) in
            streams.iter_mut().zip(&mut run.steadied).enumerate()
        {
            let first = stream.len();
            self.clip.append(
                hydrophone,
                &self.sounding.warp,
                run.delay,
                first as i64..len as i64,
                stream,
            );
            let rotor = if run.diverged {
                Complex32::ONE
            } else {
                run.learner.rotor(hydrophone)
            };
            steadied.extend(stream[first..].iter().map(|x| x * rotor));
        }
    }

    fn decide(&self, run: &mut Run, streams: &[Vec<Complex32>], k: usize) {
        let learner = &mut run.learner;
        let mut output = if run.diverged {
            Complex32::ZERO
        } else {
            learner.output(streams, k)
        };
        if !(0.0..DIVERGED).contains(&output.l1_norm()) {
            (run.diverged, output) = (true, Complex32::ZERO);
        }
        let known = self.training.get(k).copied();
        let decision = known.unwrap_or(output.re.signum());
        run.outputs.push(output);
        run.decisions.push(decision);
        if !run.diverged {
            // A doubtful decision is fed back smaller, which stops most runs of errors.
            let expected = known.unwrap_or_else(|| (output.re / learner.error_power).tanh());
            learner.equalizer.update_phases(expected - output);
            learner.learn(expected - output, expected);
        }
    }

    /// The mean squared distance of the outputs from the decisions, after the training if any follow.
    pub(super) fn blind_mse(&self, run: &Run) -> f32 {
        let first = if run.outputs.len() > self.training.len() {
            self.training.len()
        } else {
            0
        };
        let errors = run.outputs.iter().zip(&run.decisions).skip(first);
        let squares = errors.map(|(output, decision)| (output.re - decision).powi(2).min(4.0));
        squares.sum::<f32>() / (run.outputs.len() - first) as f32
    }

    /// How well the decisions correlate with the strongest arrival: 1 if as well as the training
    /// did, and near 0 if they have come loose from the signal.
    pub(super) fn agreement(&self, run: &Run) -> f32 {
        let lag = self.sounding.strongest_lag();
        let power = |stream: &Vec<Complex32>| -> f32 {
            let periods = stream[lag..]
                .chunks(2 * PERIOD)
                .zip(run.decisions.chunks(PERIOD));
            periods
                .map(|(samples, symbols)| {
                    correlate(samples, symbols).norm_sqr() / symbols.len() as f32
                })
                .sum()
        };
        let expected = self.sounding.profile[lag] * run.decisions.len() as f32;
        // Wrong decisions that follow this one arrival can pass 1, and deserve no credit for it.
        (run.steadied.iter().map(power).sum::<f32>() / expected).min(1.0)
    }

    /// The baseband index from which to look for the next transmission: just before this one's
    /// end, or where its signal stopped early.
    pub(super) fn signal_end(&self, run: &Run) -> i64 {
        /// A period this much weaker than the first may be silence.
        const FADED: f32 = 0.25;
        /// In symbols, for errors of timing.
        const SLACK: usize = 16;
        let power = |period: usize| -> f32 {
            let samples = 2 * PERIOD * period..2 * PERIOD * (period + 1);
            run.steadied
                .iter()
                .map(|stream| vector::power(&stream[samples.clone()]))
                .sum()
        };
        let periods = 1..(self.symbols / PERIOD).saturating_sub(1);
        let symbols = match periods
            .into_iter()
            .find(|&period| power(period) < FADED * power(0))
        {
            Some(period) => (period * PERIOD).max(self.training.len()),
            None => self.symbols - (self.symbols / 16).min(SLACK + self.symbols / 1000),
        };
        (self
            .sounding
            .warp
            .position(2.0 * (symbols + self.skipped) as f64)
            + run.delay.min(0.0)) as i64
    }
}

impl Run {
    /// Fits the responses to the last period's decisions, and rehearses on them.
    fn refresh(
        &mut self,
        rehearsal: &mut Rehearsal,
        responses: &mut [Response],
        streams: &[Vec<Complex32>],
    ) {
        for (response, steadied) in responses.iter_mut().zip(&self.steadied) {
            response.follow(steadied, &self.decisions, PERIOD);
        }
        rehearsal.refresh(&mut self.learner, responses);
        self.learner.seek(streams, &self.decisions);
    }
}
