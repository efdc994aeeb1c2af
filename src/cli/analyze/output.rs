//! A transmission as text, as JSON, and in the report.

use serde::Serialize;

use crate::analyze::{Equalized, Settings, Transmission};
use crate::report::{Entry, Plots};

/// The first rule's figures stand at the top level too.
#[derive(Serialize)]
struct Object<'a> {
    file: &'a str,
    time_s: f64,
    #[serde(flatten)]
    first: &'a Figures,
    duration_s: f64,
    cut_short: bool,
    snr_in_db: f64,
    doppler_mps: f64,
    carrier_shift_hz: f64,
    time_scale_ppm: f64,
    delay_spread_ms: f64,
    rules: &'a [Figures],
}

#[derive(Serialize)]
struct Figures {
    rule: String,
    bits_compared: usize,
    bit_errors: usize,
    mse_db: f64,
    snr_out_db: f64,
    diverged: bool,
    ff_taps: usize,
    fb_taps: usize,
    decisions: Option<String>,
}

pub(super) fn json(
    file: &str,
    transmission: &Transmission,
    settings: &Settings,
) -> serde_json::Result<String> {
    let figures = |result: &Equalized| Figures {
        rule: rule_name(result),
        bits_compared: result.bits_compared,
        bit_errors: result.bit_errors,
        mse_db: rounded(result.mse_db, 2),
        snr_out_db: rounded(result.snr_out_db, 2),
        diverged: result.diverged,
        ff_taps: result.feedforward_taps[0].len(),
        fb_taps: result.feedback_taps.len(),
        decisions: decisions(result, settings),
    };
    let rules: Vec<Figures> = transmission.results.iter().map(figures).collect();
    serde_json::to_string(&Object {
        file,
        time_s: rounded(transmission.time_s, 6),
        first: &rules[0],
        duration_s: rounded(transmission.duration_s, 6),
        cut_short: transmission.cut_short,
        snr_in_db: rounded(transmission.snr_in_db, 2),
        doppler_mps: rounded(transmission.doppler_mps, 4),
        carrier_shift_hz: rounded(transmission.carrier_shift_hz, 3),
        time_scale_ppm: rounded(transmission.time_scale_ppm, 0),
        delay_spread_ms: rounded(transmission.delay_spread_ms, 3),
        rules: &rules,
    })
}

/// A line for the transmission, and under it one for each rule.
pub(super) fn text(transmission: &Transmission, settings: &Settings) -> String {
    let mut lines = vec![format!(
        "{:.3} s  SNR {:.1} dB  {:+.2} m/s  spread {:.1} ms{}",
        transmission.time_s,
        transmission.snr_in_db,
        rounded(transmission.doppler_mps, 2),
        transmission.delay_spread_ms,
        if transmission.cut_short {
            "  cut short by the end of the recording"
        } else {
            ""
        }
    )];
    for result in &transmission.results {
        lines.push(format!(
            "  {:5}  MSE {:5.1} dB  out {:4.1} dB  {} taps  {}",
            result.rule,
            result.mse_db,
            result.snr_out_db,
            taps(result),
            verdict(result)
        ));
        lines.extend(decisions(result, settings).map(|bits| format!("  {bits}")));
    }
    lines.join("\n")
}

/// One for each rule. Only the first has points in the trends.
pub(super) fn entries(transmission: &Transmission) -> impl Iterator<Item = Entry> {
    transmission
        .results
        .iter()
        .enumerate()
        .map(|(index, result)| Entry {
            time_s: transmission.time_s,
            duration_s: transmission.duration_s,
            ok: result.is_locked(),
            snr_in_db: (index == 0).then_some(transmission.snr_in_db),
            snr_out_db: (index == 0).then_some(result.snr_out_db),
            doppler_mps: (index == 0).then_some(transmission.doppler_mps as f32),
            cells: vec![
                ("Time (s)", format!("{:.3}", transmission.time_s)),
                ("Rule", result.rule.to_string()),
                ("SNR in (dB)", format!("{:.1}", transmission.snr_in_db)),
                ("SNR out (dB)", format!("{:.1}", result.snr_out_db)),
                ("MSE (dB)", format!("{:.1}", result.mse_db)),
                (
                    "Doppler (m/s)",
                    format!("{:.2}", rounded(transmission.doppler_mps, 2)),
                ),
                (
                    "Spread (ms)",
                    format!("{:.1}", transmission.delay_spread_ms),
                ),
                ("Taps", taps(result)),
                ("Result", verdict(result)),
            ],
            plots: transmission.detail(result).as_ref().map(Plots::of),
        })
}

/// As `--rule` spells it.
pub(super) fn rule_name(result: &Equalized) -> String {
    result.rule.to_string().to_lowercase()
}

fn taps(result: &Equalized) -> String {
    format!(
        "{}+{}",
        result.feedforward_taps[0].len(),
        result.feedback_taps.len()
    )
}

fn verdict(result: &Equalized) -> String {
    let count = match (result.bit_errors, result.bits_compared) {
        (_, 0) => "no bits to compare".into(),
        (1, compared) => format!("1 error in {compared} bits"),
        (errors, compared) => format!("{errors} errors in {compared} bits"),
    };
    if result.diverged {
        count + "; diverged: lower --ff-step and --fb-step"
    } else if result.is_locked() {
        count
    } else {
        count + "; the equalizer lost the signal"
    }
}

/// The bits after the training, if some of them are not known.
fn decisions(result: &Equalized, settings: &Settings) -> Option<String> {
    let after_training = result.symbols.iter().skip(settings.training);
    let bits = after_training.map(|symbol| if symbol.re < 0.0 { '0' } else { '1' });
    (settings.length > settings.bits.len()).then(|| bits.collect())
}

fn rounded(value: impl Into<f64>, decimals: usize) -> f64 {
    // Adding zero turns −0 into 0.
    format!("{:.decimals$}", value.into())
        .parse()
        .unwrap_or(0.0)
        + 0.0
}
