//! Second-order phase-locked loops inside the equalizer, one for each branch.
//!
//! Branch `k` adds `pₖ = exp(-jθₖ)·Σ w·u` to the output, so θ follows the input's phase. With
//! `P = Σ pₖ`, the error `e` gives two gradients of |e|². `Im(P·conj(e))` turns all branches
//! together, and `Im(pₖ·conj(e))`, less the branch's share of the first, turns one against the
//! rest. The common loop therefore has its stated bandwidth however many branches are alive, and
//! a weak or dead branch is carried along instead of wandering.
//!
//! A narrow loop integrates its gradients over a few symbols, and then takes one step for them all.

use num_complex::Complex32;
use pulp::Simd;

use super::kernel::{AnyRow, MAX_LANES, Row, Rows};
use super::section::Section;

const DAMPING: f32 = std::f32::consts::FRAC_1_SQRT_2;
/// The symbols in one step, times the bandwidth, are at most this. More saves work, and adds delay
/// to the loop.
const STEP_BANDWIDTH: f32 = 0.01;
/// Under a frequency offset the phase is a staircase, which longer steps would show in the error.
const MAX_STEP_SYMBOLS: f32 = 8.0;
/// The weight of one symbol in a branch's mean share. Trades noise for following a fade.
const SHARE_SMOOTHING: f32 = 1.0 / 64.0;
/// The detector is scaled by the power of `P`, but by no less than this. Trades bandwidth at low
/// SNR for calm while the taps are still near zero.
const MIN_POWER: f32 = 0.5;
/// A larger detector output is an impulse, not a phase error.
const MAX_PHASE_ERROR_RAD: f32 = 1.0;
/// Keeps each turn where its series is accurate.
const MAX_RAD_PER_STEP: f32 = 0.5;

/// One branch's loop state.
#[derive(Clone, Debug)]
struct Phase {
    /// θ, not wrapped.
    angle_rad: f64,
    rad_per_symbol: f32,
    /// exp(-jθ).
    rotor: Complex32,
    /// The last `pₖ`, and the mean of `Im(pₖ·conj(e))` over the last step.
    output: Complex32,
    gradient: f32,
    /// The mean of `Re(pₖ·conj(P))`. Over all branches these sum to the power of `P`.
    share: f32,
}

impl Phase {
    fn turn(&mut self, rad: f32) {
        self.angle_rad += f64::from(rad);
        let square = rad * rad;
        let cos = 1.0 - square * (1.0 / 2.0 - square * (1.0 / 24.0));
        let sin = rad * (1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0)));
        // One Newton step holds the magnitude at 1.
        self.rotor *= Complex32::new(cos, -sin) * (1.5 - 0.5 * self.rotor.norm_sqr());
    }
}

/// The parts of `pₖ`, and of its gradient, that lie in each lane of one section.
#[derive(Clone, Debug, Default)]
struct Detector {
    /// The last output, as it was filtered and with the phases taken off.
    filtered: AnyRow,
    outputs: AnyRow,
    gradients: [f32; MAX_LANES],
}

impl Detector {
    #[inline(always)]
    fn integrate<S: Simd>(&mut self, simd: S, error: Complex32) {
        let zero = simd.splat(Complex32::ZERO);
        let [_, gradient] =
            simd.add_conjugate_product(zero, self.outputs.load::<S>(), simd.splat(error));
        let gradient = simd.min_f32s(gradient, simd.splat_f32s(MAX_PHASE_ERROR_RAD));
        let gradient = simd.max_f32s(gradient, simd.splat_f32s(-MAX_PHASE_ERROR_RAD));
        let sum = &mut S::as_mut_simd_f32s(&mut self.gradients).0[0];
        *sum = simd.add_f32s(*sum, gradient);
    }
}

/// The loops of all branches, which share one proportional-plus-integral filter.
#[derive(Clone, Debug)]
pub(super) struct Plls {
    phases: Vec<Phase>,
    detectors: Vec<Detector>,
    proportional: f32,
    integral: f32,
    /// The symbols in a step, and those so far.
    step_symbols: f32,
    symbols: f32,
    /// That of the last output, until it is integrated.
    pub error: Option<Complex32>,
}

impl Plls {
    pub fn new(branches: usize, sections: usize, bandwidth: f32) -> Self {
        let phase = Phase {
            angle_rad: 0.0,
            rad_per_symbol: 0.0,
            rotor: Complex32::ONE,
            output: Complex32::ZERO,
            gradient: 0.0,
            share: 1.0 / branches as f32,
        };
        let mut plls = Self {
            phases: vec![phase; branches],
            detectors: vec![Detector::default(); sections],
            proportional: 0.0,
            integral: 0.0,
            step_symbols: 1.0,
            symbols: 0.0,
            error: None,
        };
        plls.set_bandwidth(bandwidth);
        plls
    }

    /// `bandwidth` is the one-sided noise bandwidth over the symbol rate.
    pub fn set_bandwidth(&mut self, bandwidth: f32) {
        let natural_rad = 2.0 * bandwidth / (DAMPING + 0.25 / DAMPING);
        self.proportional = 2.0 * DAMPING * natural_rad;
        self.integral = natural_rad * natural_rad;
        self.step_symbols = (STEP_BANDWIDTH / bandwidth)
            .floor()
            .clamp(1.0, MAX_STEP_SYMBOLS);
    }

    pub fn angle_rad(&self, branch: usize) -> f64 {
        self.phases[branch].angle_rad
    }

    /// Filters the feed-forward `sections`, and returns `P` spread over the lanes. The last error
    /// moves the phases in between: the taps' update goes by the old ones, and the output by the new.
    #[inline(always)]
    pub fn filter<S: Simd>(&mut self, simd: S, sections: &mut [Section]) -> Row<S> {
        for (section, detector) in sections.iter_mut().zip(&mut self.detectors) {
            detector
                .filtered
                .store::<S>(section.filter::<S, true>(simd));
            if let Some(error) = self.error {
                detector.integrate(simd, error);
            }
        }
        self.symbols += f32::from(self.error.take().is_some());
        if self.symbols >= self.step_symbols {
            self.gather(sections);
            self.step();
            self.scatter(sections);
        }
        let zero = simd.splat(Complex32::ZERO);
        let mut sum = zero;
        for (section, detector) in sections.iter().zip(&mut self.detectors) {
            let outputs = simd.add_product(
                zero,
                detector.filtered.load::<S>(),
                section.rotors.load::<S>(),
            );
            detector.outputs.store::<S>(outputs);
            sum = simd.plus(sum, outputs);
        }
        sum
    }

    #[inline(always)]
    fn gather(&mut self, sections: &[Section]) {
        let own = self.phases.chunks_mut(sections[0].shape.lanes);
        for ((phases, detector), section) in own.zip(&mut self.detectors).zip(sections) {
            for (branch, phase) in phases.iter_mut().enumerate() {
                let (mut output, mut gradient) = (Complex32::ZERO, 0.0);
                for lane in section.shape.lanes_of(branch) {
                    output += detector.outputs.get(lane);
                    gradient += detector.gradients[lane];
                }
                (phase.output, phase.gradient) = (output, gradient / self.symbols);
            }
            detector.gradients = [0.0; MAX_LANES];
        }
    }

    #[inline(always)]
    fn step(&mut self) {
        let symbols = std::mem::take(&mut self.symbols);
        let sum: Complex32 = self.phases.iter().map(|phase| phase.output).sum();
        let smoothing = SHARE_SMOOTHING * symbols.sqrt();
        let (mut power, mut share_squares, mut common) =
            (f32::MIN_POSITIVE, f32::MIN_POSITIVE, 0.0);
        for phase in &mut self.phases {
            phase.share += smoothing * ((phase.output * sum.conj()).re - phase.share);
            power += phase.share;
            share_squares += phase.share * phase.share;
            common += phase.gradient;
        }
        let live_branches = power * power / share_squares;
        let common_per_share = common / power.max(f32::EPSILON);
        let (detector_scale, max_rate) = (1.0 / power.max(MIN_POWER), MAX_RAD_PER_STEP / symbols);
        for phase in &mut self.phases {
            let own = phase.gradient - phase.share * common_per_share;
            let error_rad = ((common + live_branches * own) * detector_scale)
                .clamp(-MAX_PHASE_ERROR_RAD, MAX_PHASE_ERROR_RAD);
            phase.rad_per_symbol = (phase.rad_per_symbol + symbols * self.integral * error_rad)
                .clamp(-max_rate, max_rate);
            phase.turn(symbols * (phase.rad_per_symbol + self.proportional * error_rad));
        }
    }

    #[inline(always)]
    fn scatter(&self, sections: &mut [Section]) {
        for (phases, section) in self.phases.chunks(sections[0].shape.lanes).zip(sections) {
            for (lane, phase) in (0..MAX_LANES).zip(phases.iter().cycle()) {
                section.rotors.set(lane, phase.rotor);
            }
        }
    }
}
