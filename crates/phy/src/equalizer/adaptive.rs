//! The equalizer itself: branches, phases and feedback under one update.

use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use super::kernel::Rows;
use super::pll::Plls;
use super::rls::Rls;
use super::rule::regressor_norm;
use super::section::{self, Section};
use super::{Rule, Settings};
use crate::error::SettingsError;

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
/// use undertone_phy::equalizer::{Complex32, Equalizer, Settings};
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
/// # Ok::<(), undertone_phy::error::SettingsError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Equalizer {
    settings: Settings,
    arch: Arch,
    /// Each has `lanes` branches, and the last one the rest.
    feedforward: Vec<Section>,
    lanes: usize,
    feedback: Option<Section>,
    plls: Option<Plls>,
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
        Self::on(Arch::new(), settings)
    }

    pub(super) fn on(arch: Arch, settings: &Settings) -> Result<Self, SettingsError> {
        settings.validate()?;
        let (lanes, has_pll) = (section::lanes(arch), settings.pll_bandwidth > 0.0);
        let feedforward: Vec<_> = (0..settings.branches)
            .step_by(lanes)
            .map(|first| lanes.min(settings.branches - first))
            .map(|branches| Section::new(arch, branches, settings.feedforward_taps))
            .collect();
        Ok(Self {
            settings: settings.clone(),
            arch,
            plls: has_pll
                .then(|| Plls::new(settings.branches, feedforward.len(), settings.pll_bandwidth)),
            feedforward,
            lanes,
            feedback: (settings.feedback_taps > 0)
                .then(|| Section::new(arch, 1, settings.feedback_taps)),
            rls: (settings.rule == Rule::Rls)
                .then(|| Rls::new(settings.total_taps(), settings.forgetting)),
            norm: 1.0,
        })
    }

    /// Shifts one new sample into each branch.
    ///
    /// # Panics
    /// If there is not exactly one sample for each branch.
    #[inline(always)]
    pub fn push(&mut self, samples: &[Complex32]) {
        assert_eq!(samples.len(), self.settings.branches, "one sample a branch");
        if let [sample] = *samples {
            return self.feedforward[0].push(&[sample]);
        }
        for (section, samples) in self.feedforward.iter_mut().zip(samples.chunks(self.lanes)) {
            section.push(samples);
        }
    }

    /// The estimate of the current symbol.
    #[inline(always)]
    pub fn output(&mut self) -> Complex32 {
        match self.plls {
            Some(_) => self.arch.dispatch(Output::<true>(self)),
            None => self.arch.dispatch(Output::<false>(self)),
        }
    }

    /// Adapts taps and phases to `error`: the wanted symbol less the last [`output`](Self::output).
    ///
    /// Call it once, before the next `push`. The caller may shape the error: for BPSK its real part
    /// alone leaves all the taps' freedom to the part that is decided on. An error of 0 holds the
    /// taps and lets the phases coast.
    #[inline(always)]
    pub fn update(&mut self, error: Complex32) {
        self.update_taps(error);
        self.update_phases(error);
    }

    /// The first half of [`update`](Self::update).
    #[inline(always)]
    pub(crate) fn update_taps(&mut self, error: Complex32) {
        if self.rls.is_some() {
            return self.update_by_rls(error);
        }
        let Settings { rule, a, .. } = self.settings;
        // The next output waits for the divisor's root, so the division comes last.
        let divisor = rule.divisor(a, error.norm_sqr(), self.norm);
        let feedforward = self.settings.feedforward_step / self.norm;
        let feedback = self.settings.feedback_step / self.norm;
        let gain = error * feedforward / divisor;
        match &mut self.feedforward[..] {
            [section] => section.adapt(gain),
            sections => sections.iter_mut().for_each(|section| section.adapt(gain)),
        }
        if let Some(section) = &mut self.feedback {
            section.adapt(error * feedback / divisor);
        }
    }

    /// The second half of [`update`](Self::update), for loops that follow another error than the
    /// taps do.
    #[inline]
    pub(crate) fn update_phases(&mut self, error: Complex32) {
        if let Some(plls) = &mut self.plls {
            plls.error = Some(error);
        }
    }

    /// Shifts a symbol into the feedback section. A linear equalizer ignores it.
    #[inline]
    pub fn feed_back(&mut self, symbol: Complex32) {
        if let Some(section) = &mut self.feedback {
            section.push(&[symbol]);
        }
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
        if let Some(plls) = &mut self.plls {
            plls.set_bandwidth(bandwidth);
        }
    }

    /// Deals this `fraction` of the step out among the taps in proportion to their present
    /// magnitudes, and the rest evenly. RLS ignores it.
    pub(crate) fn set_proportionate(&mut self, fraction: f32) {
        let magnitude: f32 = self.sections().map(Section::set_steps_to_magnitudes).sum();
        let fraction = if magnitude > 0.0 { fraction } else { 0.0 };
        let slope = fraction * self.settings.total_taps() as f32 / magnitude.max(f32::MIN_POSITIVE);
        self.sections()
            .for_each(|section| section.scale_steps(1.0 - fraction, slope));
    }

    /// The real and imaginary parts of all taps, in an order that stays the same.
    pub(crate) fn tap_parts(&mut self) -> Vec<f32> {
        let mut parts = Vec::new();
        self.sections()
            .for_each(|section| parts.extend_from_slice(section.parts()));
        parts
    }

    /// How far the feed-forward taps have turned together between two of [`tap_parts`](Self::tap_parts).
    pub(crate) fn feedforward_turn_rad(&mut self, old: &[f32], new: &[f32]) -> f32 {
        let len = self
            .feedforward
            .iter_mut()
            .map(|section| section.parts().len())
            .sum();
        let mut product = Complex32::ZERO;
        for (old, new) in old[..len]
            .chunks(2 * self.lanes)
            .zip(new.chunks(2 * self.lanes))
        {
            let ((old_re, old_im), (re, im)) = (old.split_at(self.lanes), new.split_at(self.lanes));
            for lane in 0..self.lanes {
                product += Complex32::new(re[lane], im[lane])
                    * Complex32::new(old_re[lane], -old_im[lane]);
            }
        }
        product.arg()
    }

    /// Takes each branch's taps, and then the feedback's. Those that it is not given become 0.
    pub(crate) fn set_taps(&mut self, taps: &[Complex32]) {
        let mut taps = taps.iter().copied();
        self.sections()
            .for_each(|section| section.change_taps(|_| taps.next().unwrap_or_default()));
    }

    /// A branch's taps. Tap 0 weighs the newest sample.
    ///
    /// # Panics
    /// If there is no such branch.
    pub fn feedforward_taps(&self, branch: usize) -> Vec<Complex32> {
        self.check_branch(branch);
        self.feedforward[branch / self.lanes].taps(branch % self.lanes)
    }

    /// The feedback taps. Tap 0 weighs the last symbol, and is added: an echo `h` gives `-h`.
    pub fn feedback_taps(&self) -> Vec<Complex32> {
        self.feedback
            .iter()
            .flat_map(|section| section.taps(0))
            .collect()
    }

    /// Sets one of a branch's taps.
    ///
    /// # Panics
    /// If there is no such branch or tap.
    pub fn set_feedforward_tap(&mut self, branch: usize, tap: usize, value: Complex32) {
        self.feedforward[branch / self.lanes].set_tap(branch % self.lanes, tap, value);
    }

    /// Sets one of the feedback taps.
    ///
    /// # Panics
    /// If there is no such tap.
    pub fn set_feedback_tap(&mut self, tap: usize, value: Complex32) {
        let section = self.feedback.as_mut().expect("there is no such tap");
        section.set_tap(0, tap, value);
    }

    /// A branch's phase θ, not wrapped. It rises when the input's frequency is too high.
    ///
    /// # Panics
    /// If there is no such branch.
    pub fn phase_rad(&self, branch: usize) -> f64 {
        self.check_branch(branch);
        self.plls
            .as_ref()
            .map_or(0.0, |plls| plls.angle_rad(branch))
    }

    fn check_branch(&self, branch: usize) {
        assert!(branch < self.settings.branches, "there is no such branch");
    }

    fn sections(&mut self) -> impl Iterator<Item = &mut Section> {
        self.feedforward.iter_mut().chain(&mut self.feedback)
    }

    #[inline(never)]
    fn update_by_rls(&mut self, error: Complex32) {
        let Some(rls) = &mut self.rls else { return };
        rls.regressor.clear();
        for section in self.feedforward.iter().chain(&self.feedback) {
            section
                .regressor()
                .for_each(|sample| rls.regressor.push(sample));
        }
        let mut changes = rls.step(self.arch, error);
        for section in self.feedforward.iter_mut().chain(&mut self.feedback) {
            section.change_taps(|tap| tap + changes.next().unwrap_or_default());
        }
    }
}

/// The body of [`Equalizer::output`], compiled once for each instruction set.
struct Output<'a, const HAS_PLL: bool>(&'a mut Equalizer);

impl<const HAS_PLL: bool> WithSimd for Output<'_, HAS_PLL> {
    type Output = Complex32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Complex32 {
        let equalizer = self.0;
        let sections = &mut equalizer.feedforward[..];
        let (mut lanes, mut energy) = (simd.splat(-Complex32::ZERO), -0.0);
        if let (true, Some(plls)) = (HAS_PLL, &mut equalizer.plls) {
            lanes = plls.filter(simd, sections);
            energy = sections.iter().map(Section::energy).sum();
        } else if let [section] = sections {
            (lanes, energy) = (section.filter::<S, false>(simd), section.energy());
        } else {
            for section in sections {
                lanes = simd.plus(lanes, section.filter::<S, false>(simd));
                energy += section.energy();
            }
        }
        if let Some(section) = &mut equalizer.feedback {
            lanes = simd.plus(lanes, section.filter::<S, false>(simd));
            energy += section.energy();
        }
        if equalizer.settings.normalized {
            equalizer.norm = regressor_norm(energy as f32);
        }
        simd.total(lanes)
    }
}
