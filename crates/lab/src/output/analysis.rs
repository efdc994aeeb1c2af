//! A transmission as text, as JSON, and in the report.

use serde::Serialize;

use super::fields::{Fields, fields};
use super::rounded;
use crate::analyze::{BestMatch, Equalized, Settings, Transmission};
use crate::report::{Entry, Plots};
use undertone_io::diagnosis::limit_name;
use undertone_phy::receive::EqualizerKind;

/// A transmission's fields. Those of its first rule stand at the top level too.
pub fn fields(
    file: Option<&str>,
    transmission: &Transmission,
    settings: &Settings,
) -> impl Serialize + use<> {
    #[derive(Serialize)]
    struct WithRules {
        #[serde(flatten)]
        fields: Fields,
        rules: Vec<Fields>,
    }
    let (channel, results) = (transmission.channel(), &transmission.results);
    let mut fields = fields! { file: file, time_s: rounded(channel.time_s, 6) };
    fields.append(rule_fields(&results[0], settings));
    fields.append(fields! {
        duration_s: rounded(channel.duration_s, 6),
        cut_short: transmission.cut_short,
        snr_in_db: rounded(channel.quality.snr_in_db, 2),
        doppler_mps: rounded(channel.quality.doppler_mps, 4),
        carrier_shift_hz: rounded(channel.carrier_shift_hz, 3),
        time_scale_ppm: rounded(1e6 * (1.0 / channel.time_scale - 1.0), 0),
        delay_spread_ms: rounded(channel.quality.delay_spread_ms, 3),
        impulse_share: rounded(channel.quality.impulse_share, 5),
        clipped_share: rounded(channel.quality.clipped_share, 5),
        mirrored: transmission.is_mirrored,
    });
    let rules = Vec::from_iter(results.iter().map(|result| rule_fields(result, settings)));
    WithRules { fields, rules }
}

fn rule_fields(result: &Equalized, settings: &Settings) -> Fields {
    fields! {
        rule: rule_name(result),
        equalizer: result.quality.equalizer,
        bits_compared: result.bits_compared,
        bit_errors: result.bit_errors,
        symbols_compared: result.symbols_compared,
        symbol_errors: result.symbol_errors,
        mse_db: rounded(result.quality.mse_db, 2),
        snr_out_db: rounded(result.quality.snr_out_db, 2),
        limited_by: result.quality.limited_by,
        diverged: result.diverged,
        ff_taps: result.feedforward_taps[0].len(),
        fb_taps: result.feedback_taps.len(),
        decisions: decisions(result, settings),
    }
}

/// A line for the transmission, and under it one for each rule.
pub fn text(transmission: &Transmission, settings: &Settings) -> String {
    let (time_s, quality) = (
        transmission.channel().time_s,
        &transmission.channel().quality,
    );
    let mut lines = vec![format!(
        "{time_s:.3} s  SNR {:.1} dB  {:+.2} m/s  spread {:.1} ms  limited by {}",
        quality.snr_in_db,
        rounded(quality.doppler_mps, 2),
        quality.delay_spread_ms,
        limit_name(quality.limited_by),
    )];
    if transmission.cut_short {
        lines[0] += "  cut short by the end of the recording";
    }
    for result in &transmission.results {
        lines.push(format!(
            "  {:5}  MSE {:5.1} dB  out {:4.1} dB  {} taps  {}",
            decider(result),
            result.quality.mse_db,
            result.quality.snr_out_db,
            taps(result),
            verdict(result)
        ));
        lines.extend(decisions(result, settings).map(|bits| format!("  {bits}")));
    }
    lines.join("\n")
}

/// Why there is no transmission, and what to try.
pub fn nothing_found(best: Option<BestMatch>) -> String {
    match best {
        Some(best) => format!(
            "no transmission found: the training at best explains {:.1} % of the signal, at {:.3} s, \
             and {:.1} % is needed; check --carrier, --baud, --modulation and the bits, raise --max-speed, or \
             give a longer --training",
            100.0 * best.fraction,
            best.time_s,
            100.0 * best.needed
        ),
        None => "no transmission found".into(),
    }
}

/// One for each rule. Only the first has points in the trends.
pub fn entries(transmission: &Transmission) -> impl Iterator<Item = Entry> {
    let (channel, results) = (transmission.channel(), &transmission.results);
    let (snr_in_db, spread_ms) = (channel.quality.snr_in_db, channel.quality.delay_spread_ms);
    let doppler_mps = channel.quality.doppler_mps;
    (0..).zip(results).map(move |(index, result)| Entry {
        bearing_deg: None,
        elevation_deg: None,
        time_s: channel.time_s,
        duration_s: channel.duration_s,
        ok: result.is_locked,
        snr_in_db: (index == 0).then_some(snr_in_db),
        snr_out_db: (index == 0).then_some(result.quality.snr_out_db),
        doppler_mps: (index == 0).then_some(doppler_mps),
        cells: vec![
            ("Time (s)", format!("{:.3}", channel.time_s)),
            ("Rule", decider(result)),
            ("SNR in (dB)", format!("{snr_in_db:.1}")),
            ("SNR out (dB)", format!("{:.1}", result.quality.snr_out_db)),
            ("MSE (dB)", format!("{:.1}", result.quality.mse_db)),
            ("Doppler (m/s)", format!("{:.2}", rounded(doppler_mps, 2))),
            ("Spread (ms)", format!("{spread_ms:.1}")),
            ("Limited by", limit_name(result.quality.limited_by).into()),
            ("Taps", taps(result)),
            ("Result", verdict(result)),
        ],
        plots: result.detail.as_ref().map(Plots::of),
    })
}

/// As `--rule` spells it.
pub fn rule_name(result: &Equalized) -> String {
    result.rule.to_string().to_lowercase()
}

/// The equalizer whose output counts: the turbo equalizer, or the DFE by the name of its rule.
fn decider(result: &Equalized) -> String {
    match result.quality.equalizer {
        EqualizerKind::Dfe => result.rule.to_string(),
        other => other.to_string(),
    }
}

fn taps(result: &Equalized) -> String {
    let (forward, back) = (&result.feedforward_taps[0], &result.feedback_taps);
    format!("{}+{}", forward.len(), back.len())
}

fn verdict(result: &Equalized) -> String {
    let count = match (result.bit_errors, result.bits_compared) {
        (_, 0) if result.symbols_compared > 0 => format!(
            "{} of {} symbols wrong",
            result.symbol_errors, result.symbols_compared
        ),
        (_, 0) => "no bits to compare".into(),
        (1, compared) => format!("1 error in {compared} bits"),
        (errors, compared) => format!("{errors} errors in {compared} bits"),
    };
    if result.diverged {
        count + "; diverged: lower --ff-step and --fb-step"
    } else if result.is_locked {
        count
    } else {
        count + "; the equalizer lost the signal"
    }
}

/// The bits after the training, if some of them are not known.
fn decisions(result: &Equalized, settings: &Settings) -> Option<String> {
    let after_training = result.symbols.iter().skip(settings.training);
    let per_symbol = settings.modulation.bits();
    let axes = after_training.flat_map(|z| [z.re, z.im].into_iter().take(per_symbol));
    let bits = axes.map(|part| if part < 0.0 { '0' } else { '1' });
    (settings.length > settings.known.len() && settings.points.is_none()).then(|| bits.collect())
}
