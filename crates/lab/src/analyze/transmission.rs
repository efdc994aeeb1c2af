//! One transmission through the equalizers, and its figures.

use num_complex::Complex32;

use super::signal::{Signal, blind_mse};
use undertone_phy::dsp::{Pulse, decibels, vector};
use undertone_phy::equalizer::Rule;
use undertone_phy::receive::equalize::{Dfe, Equalize, Turbo};
use undertone_phy::receive::estimate::BurstContext;
use undertone_phy::receive::metrics::{DataAidedPass, NoiseFloor};
use undertone_phy::receive::soft_symbols::{Output, SoftSymbols};
use undertone_phy::receive::{Detail, EqualizerKind, Limit, Quality};
use undertone_phy::waveform::{PULSE, Slot};

/// The turbo equalizer is tried where the variances of the DFE's decisions add up to this, which is
/// about a two-hundredth of an error. It makes this many passes, each with the last one's soft decisions.
const DOUBTFUL: f32 = 0.01;
const TURBO_PASSES: usize = 4;
/// A stretch of this many symbols with this fraction of the first one's power may be silence.
const STRETCH: usize = 128;
const FADED: f32 = 0.25;

pub struct Transmission {
    /// One for each rule, in the order asked for.
    pub results: Vec<Equalized>,
    /// Whether the recording ended first.
    pub cut_short: bool,
    /// Whether the second axis of QPSK arrived with the opposite sign.
    pub is_mirrored: bool,
    /// The baseband index from which to look for the next.
    pub(super) end: i64,
}

/// What one rule made of a transmission, or the turbo equalizer in its place.
pub struct Equalized {
    pub rule: Rule,
    /// When the first symbol's first arrival began, from the start of the recording.
    pub time_s: f64,
    pub duration_s: f64,
    pub time_scale: f64,
    pub carrier_shift_hz: f64,
    /// Against the known symbols, or else the decisions.
    pub quality: Quality,
    pub detail: Option<Detail>,
    /// The known bits after the training that the recording holds, and how many came out wrong.
    pub bits_compared: usize,
    pub bit_errors: usize,
    /// The same of the symbols.
    pub symbols_compared: usize,
    pub symbol_errors: usize,
    pub is_locked: bool,
    pub diverged: bool,
    /// The output for each symbol, training included, with the axes of the bits file.
    pub symbols: Vec<Complex32>,
    /// The DFE's taps at the end: for each hydrophone, the newest sample's first.
    pub feedforward_taps: Vec<Vec<Complex32>>,
    pub feedback_taps: Vec<Complex32>,
}

impl Transmission {
    pub(super) fn new(signal: &Signal<'_>, context: &BurstContext<'_>) -> Self {
        let (settings, skipped) = (signal.settings, signal.template.skipped);
        let equalize = |&rule: &Rule| Equalized::new(signal, context, rule);
        let mut results: Vec<_> = settings.rules.iter().map(equalize).collect();
        let (alignment, hydrophone) = (signal.candidate.alignment, signal.candidate.hydrophone);
        let at = |k: usize| alignment.position_of(k as f64) as i64;
        let power = |k| vector::power(&signal.input.baseband(hydrophone, at(k)..at(k + STRETCH)));
        let mut stretches = (signal.training..signal.len.saturating_sub(STRETCH)).step_by(STRETCH);
        let stopped = stretches.find(|&k| power(k) < FADED * power(0));
        for result in results
            .iter_mut()
            .filter(|r| stopped.is_some() && !r.is_locked)
        {
            result.quality.limited_by = Limit::Dropout;
        }
        // Just before the end, for errors of timing, unless the signal stopped early.
        let end_s = results[0].time_s + results[0].duration_s;
        let slack = (signal.len / 16).min(16 + signal.len / 1000);
        let end = (end_s * signal.rates.baseband_hz()) as i64 - 2 * slack as i64;
        Self {
            cut_short: skipped + signal.len < settings.length,
            is_mirrored: signal.candidate.is_mirrored,
            end: stopped.map_or(end, at),
            results,
        }
    }

    /// The result from which the channel's figures are taken.
    pub fn channel(&self) -> &Equalized {
        let sound = self.results.iter().find(|result| result.is_locked);
        sound.unwrap_or(&self.results[0])
    }
}

impl Equalized {
    fn new(signal: &Signal<'_>, context: &BurstContext<'_>, rule: Rule) -> Self {
        let (settings, rates, skipped) = (signal.settings, signal.rates, signal.template.skipped);
        let mut symbols = signal.soft_symbols(signal.len, signal.training);
        let mut dfe = Dfe::new(context, &symbols, &settings.overrides(rule));
        let passed = (dfe.train(context, &mut symbols, settings.schedule))
            .and_then(|()| dfe.pass(context, &mut symbols));
        let equalizer = try_turbo(signal, context, &mut symbols);
        let (bits_compared, bit_errors) = signal.score(&symbols);
        let (symbols_compared, symbol_errors) = signal.symbol_score(&symbols);
        let is_locked = signal.is_locked(&symbols);
        let mut outputs = vec![Complex32::ZERO; skipped];
        outputs.extend(symbols.outputs.iter().map(|it| signal.mirrored(it.z)));

        for (k, known) in signal.known().take(signal.len).enumerate() {
            (symbols.means[k], symbols.variances[k]) = (known, 0.0);
        }
        if signal.training == signal.len {
            // If nothing follows the training, the figures are taken over the training.
            symbols.slots[0] = Slot::Data {
                first_bit: 0,
                sign: 1.0,
            };
        }
        let mut pass = DataAidedPass::new(context, &symbols, is_locked);
        NoiseFloor::default().measure(&mut pass, None, 0);
        let mut quality = undertone_phy::update!(Quality {
            equalizer,
            ..pass.quality()
        });
        quality.snr_in_db += decibels(pulse_power(PULSE) / pulse_power(settings.pulse));
        quality.limited_by = pass.limit(&quality, false);
        let time_scale = pass.time_scale();
        let symbol_s = time_scale / rates.baud;
        let offset_hz = context.estimate.alignment.carrier_offset * rates.baud;
        let (feedforward_taps, feedback_taps) = dfe.sections();
        Self {
            rule,
            time_s: (pass.first_symbol_s() - (skipped as f64 + 0.5) * symbol_s).max(0.0),
            duration_s: (skipped + signal.len) as f64 * symbol_s,
            time_scale,
            carrier_shift_hz: (offset_hz + (1.0 - time_scale) * rates.carrier_hz) / time_scale,
            quality,
            detail: settings.receiver.detail.then(|| pass.detail()),
            bits_compared,
            bit_errors,
            symbols_compared,
            symbol_errors,
            is_locked,
            diverged: passed.is_err() && equalizer == EqualizerKind::Dfe,
            symbols: outputs,
            feedforward_taps,
            feedback_taps,
        }
    }
}

/// Puts the turbo equalizer's outputs in place of the DFE's, if they are asked for or better.
fn try_turbo(
    signal: &Signal<'_>,
    context: &BurstContext<'_>,
    dfe: &mut SoftSymbols,
) -> EqualizerKind {
    let asked = signal.settings.receiver.equalizer_kind;
    let data = signal.training..signal.len;
    let doubt: f32 = dfe.variances[data.clone()].iter().sum();
    if asked == Some(EqualizerKind::Dfe) || (asked.is_none() && doubt < DOUBTFUL) {
        return EqualizerKind::Dfe;
    }
    let mut symbols = signal.soft_symbols(signal.len, signal.training);
    let mut turbo = Turbo::new(context, &symbols);
    let passed = (0..TURBO_PASSES).try_for_each(|_| {
        symbols.set_priors(vec![0.0; symbols.llrs.len()]);
        turbo.pass(context, &mut symbols)
    });
    let is_better = blind_mse(&symbols, data.clone()) < blind_mse(dfe, data);
    if passed.is_err() || (asked.is_none() && !is_better) {
        return EqualizerKind::Dfe;
    }
    // It does not equalize the training.
    let training: &[Output] = &dfe.outputs[..signal.training];
    symbols.outputs[..signal.training].copy_from_slice(training);
    *dfe = symbols;
    EqualizerKind::Turbo
}

/// A symbol's mean power after the matched filter. The receiver's figures assume its own pulse's.
fn pulse_power(pulse: Pulse) -> f32 {
    match pulse {
        Pulse::Rectangular => 2.0 / 3.0,
        Pulse::RootRaisedCosine(roll_off) => 1.0 - roll_off as f32 / 4.0,
    }
}
