//! The equalizer itself: branches, phases and feedback under one update.

use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use super::pll::{LoopFilter, Phase};
use super::rls::Rls;
use super::section::Section;
use super::{Rule, Settings, kernel};
use crate::error::SettingsError;

/// The least ‖u‖² that an update is divided by, so that silence changes nothing.
const MIN_ENERGY: f32 = 1e-24;

/// An adaptive linear or decision-feedback equalizer with complex taps, all 0 at the start.
///
/// Its output is `Σₖ exp(-jθₖ)·Σᵢ wₖᵢ·rₖ(n-i) + Σᵢ fᵢ·b(n-1-i)`, over branches `k` with samples
/// `r`, and past symbols `b`. For each symbol:
///
/// 1. [`push`](Self::push) its samples: once, or twice for half-symbol spacing.
/// 2. Take the [`output`](Self::output).
/// 3. [`update`](Self::update) with the error against the known or the decided symbol.
/// 4. [`feed_back`](Self::feed_back) that symbol, or a soft estimate of it.
///
/// None of these allocates. Scale samples and symbols to about unit power. A sample that is not
/// finite, or a step so large that the taps diverge, makes the output infinite or NaN from then
/// on; nothing panics.
///
/// ```
/// use undertone::equalizer::{Complex32, Equalizer, Settings};
///
/// let mut equalizer = Equalizer::new(&Settings::default())?;
/// let (mut echo, mut error) = (Complex32::ZERO, Complex32::ZERO);
/// for n in 0..5000_u32 {
///     let symbol = Complex32::from(if n.pow(2) % 1009 % 2 == 0 { 1.0 } else { -1.0 });
///     equalizer.push(&[symbol + echo]);
///     echo = symbol * Complex32::new(0.3, 0.6);
///
///     error = symbol - equalizer.output();
///     equalizer.update(error);
///     equalizer.feed_back(symbol);
/// }
/// assert!(error.norm() < 0.01);
/// # Ok::<(), undertone::SettingsError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Equalizer {
    settings: Settings,
    arch: Arch,
    branches: Vec<Section>,
    phases: Vec<Phase>,
    feedback: Section,
    loop_filter: Option<LoopFilter>,
    rls: Option<Rls>,
    /// ‖u‖ at the last output, or 1 if the update is not normalized.
    norm: f32,
}

impl Equalizer {
    /// Builds an equalizer that runs on the best SIMD instructions of this processor.
    ///
    /// # Errors
    /// If a setting is outside the limits that [`Settings`] states.
    pub fn new(settings: &Settings) -> Result<Self, SettingsError> {
        let longest = settings.feedforward_taps.max(settings.feedback_taps);
        Self::on(kernel::best_arch(longest), settings)
    }

    pub(super) fn on(arch: Arch, settings: &Settings) -> Result<Self, SettingsError> {
        settings.validate()?;
        Ok(Self {
            settings: settings.clone(),
            arch,
            branches: vec![Section::new(settings.feedforward_taps); settings.branches],
            phases: vec![Phase::new(settings.branches); settings.branches],
            feedback: Section::new(settings.feedback_taps),
            loop_filter: (settings.pll_bandwidth > 0.0)
                .then(|| LoopFilter::new(settings.pll_bandwidth)),
            rls: (settings.rule == Rule::Rls)
                .then(|| Rls::new(settings.total_taps(), settings.forgetting)),
            norm: 1.0,
        })
    }

    /// Shifts one new sample into each branch.
    ///
    /// # Panics
    /// If there is not exactly one sample for each branch.
    #[inline]
    pub fn push(&mut self, samples: &[Complex32]) {
        assert_eq!(samples.len(), self.branches.len(), "one sample a branch");
        for (branch, &sample) in self.branches.iter_mut().zip(samples) {
            branch.push(sample);
        }
    }

    /// The estimate of the current symbol.
    #[inline]
    pub fn output(&mut self) -> Complex32 {
        self.arch.dispatch(Output(self))
    }

    /// Adapts taps and phases to `error`: the wanted symbol less the last [`output`](Self::output).
    ///
    /// Call it once, before the next `push`. The caller may shape the error: for BPSK its real part
    /// alone leaves all the taps' freedom to the part that is decided on. An error of 0 holds the
    /// taps and lets the phases coast.
    #[inline]
    pub fn update(&mut self, error: Complex32) {
        self.update_taps(error);
        self.update_phases(error);
    }

    /// The first half of [`update`](Self::update).
    #[inline]
    pub(crate) fn update_taps(&mut self, error: Complex32) {
        if self.rls.is_some() {
            return self.update_by_rls(error);
        }
        let Settings { rule, a, .. } = self.settings;
        // The next output waits for the divisor's root, so the division comes last.
        let divisor = rule.divisor(a, error.norm_sqr(), self.norm);
        let feedforward = self.settings.feedforward_step / self.norm;
        let feedback = self.settings.feedback_step / self.norm;
        for (branch, phase) in self.branches.iter_mut().zip(&self.phases) {
            branch.adapt(error * (phase.rotor().conj() * feedforward) / divisor);
        }
        self.feedback.adapt(error * feedback / divisor);
    }

    /// The second half of [`update`](Self::update), for loops that follow another error than the
    /// taps do.
    #[inline]
    pub(crate) fn update_phases(&mut self, error: Complex32) {
        if let Some(loop_filter) = self.loop_filter {
            loop_filter.advance(&mut self.phases, error);
        }
    }

    /// Shifts a symbol into the feedback section. A linear equalizer ignores it.
    #[inline]
    pub fn feed_back(&mut self, symbol: Complex32) {
        self.feedback.push(symbol);
    }

    /// Changes the steps μ, for instance from training to tracking. They are not checked.
    #[inline]
    pub fn set_steps(&mut self, feedforward: f32, feedback: f32) {
        self.settings.feedforward_step = feedforward;
        self.settings.feedback_step = feedback;
    }

    /// Changes the parameter `a`, for instance to follow the error's level. It is not checked.
    #[inline]
    pub fn set_a(&mut self, a: f32) {
        self.settings.a = a;
    }

    /// Changes the bandwidth of the phase-locked loops, if they are on. It is not checked.
    pub(crate) fn set_pll_bandwidth(&mut self, bandwidth: f32) {
        self.loop_filter = self.loop_filter.map(|_| LoopFilter::new(bandwidth));
    }

    /// Deals this `fraction` of the step out among the taps in proportion to their present
    /// magnitudes, and the rest evenly. RLS ignores it.
    pub(crate) fn set_proportionate(&mut self, fraction: f32) {
        let magnitude: f32 = self
            .branches
            .iter()
            .chain([&self.feedback])
            .map(Section::magnitude)
            .sum();
        let fraction = if magnitude > 0.0 { fraction } else { 0.0 };
        let slope = fraction * self.settings.total_taps() as f32 / magnitude.max(f32::MIN_POSITIVE);
        for section in self.branches.iter_mut().chain([&mut self.feedback]) {
            section.set_steps(1.0 - fraction, slope);
        }
    }

    /// Each branch's taps, and then the feedback's.
    pub(crate) fn taps(&self) -> Vec<Complex32> {
        let mut taps = Vec::with_capacity(self.settings.total_taps());
        for section in self.branches.iter().chain([&self.feedback]) {
            taps.extend((0..section.len()).map(|age| section.tap(age)));
        }
        taps
    }

    pub(crate) fn set_taps(&mut self, taps: &[Complex32]) {
        let mut taps = taps.iter();
        for section in self.branches.iter_mut().chain([&mut self.feedback]) {
            (0..section.len())
                .zip(&mut taps)
                .for_each(|(age, &tap)| section.set_tap(age, tap));
        }
    }

    /// A branch's taps. Tap 0 weighs the newest sample.
    ///
    /// # Panics
    /// If there is no such branch.
    pub fn feedforward_taps(&self, branch: usize) -> Vec<Complex32> {
        self.branches[branch].taps()
    }

    /// The feedback taps. Tap 0 weighs the last symbol, and is added: an echo `h` gives `-h`.
    pub fn feedback_taps(&self) -> Vec<Complex32> {
        self.feedback.taps()
    }

    /// Sets one of a branch's taps.
    ///
    /// # Panics
    /// If there is no such branch or tap.
    pub fn set_feedforward_tap(&mut self, branch: usize, tap: usize, value: Complex32) {
        self.branches[branch].set_tap(tap, value);
    }

    /// Sets one of the feedback taps.
    ///
    /// # Panics
    /// If there is no such tap.
    pub fn set_feedback_tap(&mut self, tap: usize, value: Complex32) {
        self.feedback.set_tap(tap, value);
    }

    /// A branch's phase θ, not wrapped. It rises when the input's frequency is too high.
    ///
    /// # Panics
    /// If there is no such branch.
    pub fn phase_rad(&self, branch: usize) -> f64 {
        self.phases[branch].angle_rad()
    }

    fn update_by_rls(&mut self, error: Complex32) {
        let Some(rls) = &mut self.rls else { return };
        let rotors = self.phases.iter().map(Phase::rotor).chain([Complex32::ONE]);
        let sections = self.branches.iter().chain([&self.feedback]);
        rls.regressor.clear();
        for (section, rotor) in sections.zip(rotors) {
            let samples = (0..section.len()).map(|age| section.regressor(age) * rotor);
            rls.regressor.extend(samples);
        }
        let mut changes = rls.step(self.arch, error);
        for section in self.branches.iter_mut().chain([&mut self.feedback]) {
            for (age, change) in (0..section.len()).zip(&mut changes) {
                section.set_tap(age, section.tap(age) + change);
            }
        }
    }
}

/// The body of [`Equalizer::output`], compiled once for each instruction set.
struct Output<'a>(&'a mut Equalizer);

impl WithSimd for Output<'_> {
    type Output = Complex32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Complex32 {
        let equalizer = self.0;
        let mut energy = equalizer.feedback.energy();
        let mut lanes = equalizer.feedback.filter(simd);
        let estimate = if equalizer.loop_filter.is_some() {
            let mut sum = lanes.total(simd);
            for (branch, phase) in equalizer.branches.iter_mut().zip(&mut equalizer.phases) {
                sum += phase.derotate(branch.filter(simd).total(simd));
                energy += branch.energy();
            }
            sum
        } else {
            for branch in &mut equalizer.branches {
                lanes = lanes.plus(simd, branch.filter(simd));
                energy += branch.energy();
            }
            lanes.total(simd)
        };
        if equalizer.settings.normalized {
            equalizer.norm = (energy as f32).max(MIN_ENERGY).sqrt();
        }
        estimate
    }
}
