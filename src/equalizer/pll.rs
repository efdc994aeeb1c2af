//! Second-order phase-locked loops inside the equalizer, one for each branch.
//!
//! Branch `k` adds `pₖ = exp(-jθₖ)·Σ w·u` to the output, so θ follows the input's phase. With
//! `P = Σ pₖ`, the error `e` gives two gradients of |e|². `Im(P·conj(e))` turns all branches
//! together, and `Im(pₖ·conj(e))`, less the branch's share of the first, turns one against the
//! rest. The common loop therefore has its stated bandwidth however many branches are alive, and
//! a weak or dead branch is carried along instead of wandering.

use num_complex::Complex32;

const DAMPING: f32 = std::f32::consts::FRAC_1_SQRT_2;
/// The weight of one symbol in a branch's mean share. Trades noise for following a fade.
const SHARE_SMOOTHING: f32 = 1.0 / 64.0;
/// The detector is scaled by the power of `P`, but by no less than this. Trades bandwidth at low
/// SNR for calm while the taps are still near zero.
const MIN_POWER: f32 = 0.5;
/// A larger detector output is an impulse, not a phase error.
const MAX_PHASE_ERROR_RAD: f32 = 1.0;
/// Keeps each turn where its series is accurate.
const MAX_RAD_PER_SYMBOL: f32 = 0.5;

/// One branch's loop state.
#[derive(Clone, Debug)]
pub(super) struct Phase {
    /// θ, not wrapped.
    angle_rad: f64,
    rad_per_symbol: f32,
    /// exp(-jθ).
    rotor: Complex32,
    /// The last `pₖ`.
    output: Complex32,
    /// The mean of `Re(pₖ·conj(P))`. Over all branches these sum to the power of `P`.
    share: f32,
}

impl Phase {
    pub fn new(branches: usize) -> Self {
        Self {
            angle_rad: 0.0,
            rad_per_symbol: 0.0,
            rotor: Complex32::ONE,
            output: Complex32::ZERO,
            share: 1.0 / branches as f32,
        }
    }

    pub fn angle_rad(&self) -> f64 {
        self.angle_rad
    }

    #[inline]
    pub fn rotor(&self) -> Complex32 {
        self.rotor
    }

    /// Takes the phase off a branch's filter output.
    #[inline]
    pub fn derotate(&mut self, filtered: Complex32) -> Complex32 {
        self.output = filtered * self.rotor;
        self.output
    }

    #[inline]
    fn turn(&mut self, rad: f32) {
        self.angle_rad += f64::from(rad);
        let square = rad * rad;
        let cos = 1.0 - square * (1.0 / 2.0 - square * (1.0 / 24.0));
        let sin = rad * (1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0)));
        // One Newton step holds the magnitude at 1.
        self.rotor *= Complex32::new(cos, -sin) * (1.5 - 0.5 * self.rotor.norm_sqr());
    }
}

/// The proportional-plus-integral filter that all branches share.
#[derive(Clone, Copy, Debug)]
pub(super) struct LoopFilter {
    proportional: f32,
    integral: f32,
}

impl LoopFilter {
    /// `bandwidth` is the one-sided noise bandwidth over the symbol rate.
    pub fn new(bandwidth: f32) -> Self {
        let natural_rad = 2.0 * bandwidth / (DAMPING + 0.25 / DAMPING);
        Self {
            proportional: 2.0 * DAMPING * natural_rad,
            integral: natural_rad * natural_rad,
        }
    }

    /// Advances every phase by one symbol.
    #[inline]
    pub fn advance(self, phases: &mut [Phase], error: Complex32) {
        let sum: Complex32 = phases.iter().map(|phase| phase.output).sum();
        let (mut power, mut share_squares) = (f32::MIN_POSITIVE, f32::MIN_POSITIVE);
        for phase in phases.iter_mut() {
            phase.share += SHARE_SMOOTHING * ((phase.output * sum.conj()).re - phase.share);
            power += phase.share;
            share_squares += phase.share * phase.share;
        }
        let live_branches = power * power / share_squares;
        let common = (sum * error.conj()).im;
        let common_per_share = common / power.max(f32::EPSILON);
        let detector_scale = 1.0 / power.max(MIN_POWER);
        for phase in phases {
            let own = (phase.output * error.conj()).im - phase.share * common_per_share;
            let error_rad = ((common + live_branches * own) * detector_scale)
                .clamp(-MAX_PHASE_ERROR_RAD, MAX_PHASE_ERROR_RAD);
            phase.rad_per_symbol = (phase.rad_per_symbol + self.integral * error_rad)
                .clamp(-MAX_RAD_PER_SYMBOL, MAX_RAD_PER_SYMBOL);
            phase.turn(phase.rad_per_symbol + self.proportional * error_rad);
        }
    }
}
