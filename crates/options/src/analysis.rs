//! The settings that describe the signal and the equalizer.

use std::path::PathBuf;

use anyhow::{Context, bail};
use serde::Deserialize;

use crate::equalizer::{EqualizerChoice, HEADING, ModulationChoice, OverrideOptions};
use crate::profile::Profile;
use crate::receiver::SearchOptions;
use undertone_lab::analyze::{Sent, Settings};
use undertone_phy::coding::Modulation;
use undertone_phy::dsp::Pulse;
use undertone_phy::equalizer::Rule;
use undertone_phy::receive::equalize::TrainingSchedule;
use undertone_phy::receive::{EqualizerKind, Stage};

/// A wider loop follows more acceleration, and adds phase noise.
const PLL_BANDWIDTH_HZ: f64 = 12.0;
const COLD_PASSES: u32 = 3;

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = "Signal")]
pub struct AnalysisOptions {
    /// Carrier, symbol rate and speeds that flags override: a TOML file, or cable, air, tank or sea
    #[arg(short, long, value_name = "FILE|NAME")]
    pub profile: Option<PathBuf>,
    /// Carrier frequency; needed unless the profile has it
    #[arg(long, value_name = "HZ")]
    carrier: Option<f64>,
    /// Symbol rate; needed unless the profile has it
    #[arg(long, value_name = "BD")]
    baud: Option<f64>,
    /// How the bits became symbols [default: bpsk]
    #[arg(long, ignore_case = true)]
    modulation: Option<ModulationChoice>,
    /// The transmitter's pulse: rect, or rrc:ROLLOFF as in rrc:0.25
    #[arg(long)]
    pulse: String,
    /// How many symbols the equalizer trains on
    #[arg(long, value_name = "N")]
    training: usize,
    /// Symbols in a transmission, training included; past the known bits, decisions are printed
    /// [default: as many as the bits fill]
    #[arg(long, value_name = "N")]
    length: Option<usize>,
    #[command(flatten)]
    search: SearchOptions,
    /// Leave impulses in, to see how the rules bear them
    #[arg(long)]
    no_blanking: bool,
    /// Leave tones in, as unknown bits with long runs or repeats need
    #[arg(long)]
    no_excision: bool,
    #[command(flatten)]
    equalizer: EqualizerOptions,
}

#[derive(clap::Args, Deserialize)]
#[command(next_help_heading = HEADING)]
struct EqualizerOptions {
    /// Which equalizer decides the bits [default: auto, or dfe if a flag below changes the DFE]
    #[arg(long)]
    equalizer: Option<EqualizerChoice>,
    /// The DFE's update rules to compare, as in lclma,lms [default: lclma]
    #[arg(long, value_name = "LIST", value_delimiter = ',', ignore_case = true)]
    rule: Vec<Rule>,
    #[command(flatten)]
    overrides: OverrideOptions,
    /// The phase-locked loop's bandwidth over the symbol rate; 0 turns it off
    /// [default: 12 Hz, within 0.002 to 0.04]
    #[arg(long, value_name = "FRACTION")]
    pll_bandwidth: Option<f32>,
    /// Passes over the training [default: 1, or 3 from a cold start]
    #[arg(long, value_name = "N")]
    passes: Option<u32>,
    /// Start with all taps at zero, and learn from the recording alone, not from a channel estimate
    #[arg(long)]
    cold_start: bool,
}

impl AnalysisOptions {
    /// Reads the profile. `known` gives the symbols that were sent, in a modulation.
    pub fn settings(
        &self,
        known: impl FnOnce(Modulation) -> anyhow::Result<Sent>,
        detail: bool,
    ) -> anyhow::Result<Settings> {
        let profile = Profile::load(self.profile.as_deref())?;
        let carrier_hz = self.carrier.or(profile.band.carrier);
        let Some((carrier_hz, baud)) = carrier_hz.zip(self.baud.or(profile.band.baud)) else {
            bail!("--carrier, --baud must be given, or a --profile that has them");
        };
        let pulse = parse_pulse(&self.pulse).context(
            "--pulse is not valid: give rect, or rrc: and a roll-off from 0 to 1, as in rrc:0.25",
        )?;
        let modulation = match self.modulation {
            None | Some(ModulationChoice::Bpsk) => Modulation::Bpsk,
            Some(ModulationChoice::Qpsk) => Modulation::Qpsk,
        };
        let Sent {
            symbols: known,
            modulation,
            points,
        } = known(modulation)?;
        if self.length.is_none() && self.training == known.len() {
            tracing::warn!(
                "all the bits are training, so none is compared: give --length to decide those that follow"
            );
        }
        let mut receiver = self.search.settings(&profile);
        receiver.equalizer_kind = self.equalizer.kind();
        receiver.equalizer = self.equalizer.overrides.with_rule(None);
        receiver.detail = detail;
        let left_out = [
            self.no_blanking.then_some(Stage::Blanker),
            self.no_excision.then_some(Stage::Excisor),
        ];
        Ok(Settings {
            carrier_hz,
            baud,
            pulse,
            modulation,
            points,
            training: self.training,
            length: self.length.unwrap_or(known.len()),
            known,
            receiver,
            without: left_out.into_iter().flatten().collect(),
            rules: self.equalizer.rules(),
            schedule: self.equalizer.schedule(baud),
        })
    }
}

impl EqualizerOptions {
    /// Any setting of the DFE selects the DFE, unless `--equalizer` is given.
    fn kind(&self) -> Option<EqualizerKind> {
        let mut overrides = self.overrides.with_rule(None);
        overrides.normalized.take_if(|normalized| *normalized);
        let is_set = overrides != Default::default()
            || self.rules() != [Rule::default()]
            || self.pll_bandwidth.is_some()
            || self.passes.is_some()
            || self.cold_start;
        (self.equalizer).map_or(is_set.then_some(EqualizerKind::Dfe), EqualizerChoice::kind)
    }

    /// The rules without repeats, or the default rule.
    fn rules(&self) -> Vec<Rule> {
        let mut rules = vec![self.rule.first().copied().unwrap_or_default()];
        for rule in &self.rule {
            if !rules.contains(rule) {
                rules.push(*rule);
            }
        }
        rules
    }

    fn schedule(&self, baud: f64) -> TrainingSchedule {
        let pll_bandwidth = (PLL_BANDWIDTH_HZ / baud).clamp(0.002, 0.04) as f32;
        TrainingSchedule {
            cold_start: self.cold_start,
            passes: (self.passes).unwrap_or(if self.cold_start { COLD_PASSES } else { 1 }),
            pll_bandwidth: self.pll_bandwidth.unwrap_or(pll_bandwidth),
        }
    }
}

fn parse_pulse(text: &str) -> Option<Pulse> {
    /// Within the matched filter's reach, a smaller roll-off gives the same pulse.
    const MIN_ROLL_OFF: f64 = 1e-3;
    let text = text.to_lowercase();
    match text.strip_prefix("rrc:").map(str::parse::<f64>) {
        None if text == "rect" => Some(Pulse::Rectangular),
        Some(Ok(roll_off @ 0.0..=1.0)) => Some(Pulse::RootRaisedCosine(roll_off.max(MIN_ROLL_OFF))),
        _ => None,
    }
}
