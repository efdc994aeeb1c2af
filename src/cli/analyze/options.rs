//! The flags that describe the signal and the equalizer.

use std::path::{Path, PathBuf};

use anyhow::Context;

use crate::analyze::{MAX_SYMBOLS, Settings, parse_bits};
use crate::cli::equalizer_options::{HEADING, OverrideOptions};
use crate::dsp::Pulse;
use crate::equalizer::Rule;
use crate::text;

/// Room for the most symbols, each written to full precision.
const MAX_BITS_BYTES: u64 = 32 * MAX_SYMBOLS as u64;

#[derive(clap::Args)]
#[command(next_help_heading = "Signal")]
pub(super) struct Options {
    /// Carrier frequency
    #[arg(long, value_name = "HZ")]
    carrier: f64,
    /// Symbol rate
    #[arg(long, value_name = "BD")]
    baud: f64,
    /// The transmitter's pulse: rect, or rrc:ROLLOFF as in rrc:0.25
    #[arg(long, value_parser = parse_pulse)]
    pulse: Pulse,
    /// Text file of the bits that were sent, from the first on: 0 and 1, or -1 and 1
    #[arg(long, value_name = "FILE")]
    bits: PathBuf,
    /// How many of the bits the equalizer trains on
    #[arg(long, value_name = "N")]
    training: usize,
    /// Symbols in a transmission, training included; past the known bits, decisions are printed
    /// [default: as many as the bits]
    #[arg(long, value_name = "N")]
    length: Option<usize>,
    /// Input channels to use, counted from 1, as in 1,3 [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = clap::value_parser!(u16).range(1..))]
    channels: Vec<u16>,
    /// Largest speed to search for; a carrier offset counts as the speed that would cause it
    #[arg(long, value_name = "M/S", default_value_t = 5.0)]
    max_speed: f64,
    /// Speed of sound; air has 343
    #[arg(long, value_name = "M/S", default_value_t = 1500.0)]
    sound_speed: f64,
    /// Leave impulses in, to see how the rules bear them
    #[arg(long)]
    no_blanking: bool,
    #[command(flatten)]
    equalizer: EqualizerOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = HEADING)]
struct EqualizerOptions {
    /// Update rules to compare, as in lclma,lms
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "lclma",
        ignore_case = true
    )]
    rule: Vec<Rule>,
    #[command(flatten)]
    overrides: OverrideOptions,
    /// The phase-locked loop's bandwidth over the symbol rate; 0 turns it off
    /// [default: 12 Hz, within 0.002 to 0.04]
    #[arg(long, value_name = "SHARE")]
    pll_bandwidth: Option<f32>,
    /// Passes over the training
    #[arg(long, value_name = "N", default_value_t = 3)]
    passes: u32,
    /// Start with all taps at zero, and learn from the recording alone, not from a channel estimate
    #[arg(long)]
    cold_start: bool,
}

impl Options {
    pub(super) fn bits_path(&self) -> &Path {
        &self.bits
    }

    /// Reads the bits file.
    pub(super) fn settings(&self, detail: bool) -> anyhow::Result<Settings> {
        let bits = parse_bits(&text::read(&self.bits, MAX_BITS_BYTES)?)
            .with_context(|| self.bits.display().to_string())?;
        if self.length.is_none() && self.training == bits.len() {
            tracing::warn!(
                "all the bits are training, so none is compared: give --length to decide those that follow"
            );
        }
        let equalizer = &self.equalizer;
        let first_mentions = equalizer
            .rule
            .iter()
            .enumerate()
            .filter(|&(index, rule)| !equalizer.rule[..index].contains(rule));
        Ok(Settings {
            carrier_hz: self.carrier,
            baud: self.baud,
            pulse: self.pulse,
            training: self.training,
            length: self.length.unwrap_or(bits.len()),
            bits,
            channels: self
                .channels
                .iter()
                .map(|&channel| usize::from(channel) - 1)
                .collect(),
            max_speed_mps: self.max_speed,
            sound_speed_mps: self.sound_speed,
            blanking: !self.no_blanking,
            rules: first_mentions.map(|(_, &rule)| rule).collect(),
            equalizer: equalizer.overrides.with_rule(None),
            pll_bandwidth: equalizer.pll_bandwidth,
            passes: equalizer.passes,
            cold_start: equalizer.cold_start,
            detail,
        })
    }
}

fn parse_pulse(text: &str) -> Result<Pulse, &'static str> {
    /// Within the matched filter's reach, a smaller roll-off gives the same pulse.
    const MIN_ROLL_OFF: f64 = 1e-3;
    let text = text.to_lowercase();
    match text.strip_prefix("rrc:").map(str::parse::<f64>) {
        None if text == "rect" => Ok(Pulse::Rectangular),
        Some(Ok(roll_off @ 0.0..=1.0)) => Ok(Pulse::RootRaisedCosine(roll_off.max(MIN_ROLL_OFF))),
        _ => Err("give rect, or rrc: and a roll-off from 0 to 1, as in rrc:0.25"),
    }
}
