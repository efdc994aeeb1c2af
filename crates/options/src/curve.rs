//! The settings of an error curve.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use serde::Deserialize;

use crate::help;
use undertone_io::channel_files::{load_channel, read_files};
use undertone_lab::batch::inputs;
use undertone_lab::study::curve::{MAX_LEVELS, Plan};
use undertone_phy::equalizer::Rule;
use undertone_phy::waveform::{Band, Mode};
use undertone_sim::channel::Channel;

const DEFAULT_BURSTS: u64 = 100;
const MAX_BURSTS: u64 = 100_000;

#[derive(clap::Args, Deserialize)]
pub struct CurveOptions {
    /// Presets, TOML files, Watermark or uwa-channels files, or folders of those .mat files [default: harbour]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    #[serde(skip)]
    pub channel: Vec<PathBuf>,
    /// The modes to try [default: standard]
    #[arg(long, value_name = "MODE,...", value_delimiter = ',')]
    mode: Vec<Mode>,
    /// Receive with the DFE alone, by each of these rules [default: the whole receiver]
    #[arg(
        long,
        value_name = "RULE,...",
        value_delimiter = ',',
        ignore_case = true
    )]
    rule: Vec<Rule>,
    /// Carrier frequency [default: the channel's]
    #[arg(long, value_name = "HZ")]
    carrier: Option<f64>,
    #[arg(long, value_name = "BD", help = help("Symbol rate", Band::default().baud()))]
    baud: Option<f64>,
    /// Payload bytes [default: 64 in robust, 256 in standard, and a full burst in the others]
    #[arg(long, value_name = "N")]
    bytes: Option<usize>,
    /// Hydrophones to use [default: all that the channel has]
    #[arg(long, value_name = "N")]
    hydrophones: Option<usize>,
    #[arg(long, value_name = "N", help = help("Bursts for each point", DEFAULT_BURSTS))]
    bursts: Option<u64>,
}

impl CurveOptions {
    /// Opens the channels. The levels are SNRs, or values of Eb/N0 if `is_per_bit`.
    pub fn plan(&self, levels_db: Vec<f64>, is_per_bit: bool, seed: u64) -> anyhow::Result<Plan> {
        let bursts = self.bursts.unwrap_or(DEFAULT_BURSTS);
        ensure!(
            (1..=MAX_BURSTS).contains(&bursts),
            "--bursts is out of range: choose 1 to {MAX_BURSTS}"
        );
        ensure!(
            (1..=MAX_LEVELS).contains(&levels_db.len())
                && levels_db.iter().all(|db| (-100.0..=200.0).contains(db)),
            "the levels are out of range: give 1 to {MAX_LEVELS}, within -100 to 200 dB"
        );
        let names = or_else(self.channel.clone(), "harbour".into());
        Ok(Plan {
            channels: (names.iter().map(|name| self.load(name, bursts)))
                .collect::<Result<_, _>>()?,
            modes: or_else(self.mode.clone(), Mode::default()),
            rules: or_else(self.rule.iter().copied().map(Some).collect(), None),
            levels_db,
            is_per_bit,
            carrier_hz: self.carrier,
            baud: self.baud.unwrap_or(Band::default().baud()),
            bytes: self.bytes,
            bursts,
            seed,
        })
    }

    /// A channel, or those at any depth in a folder.
    fn load(&self, name: &Path, bursts: u64) -> anyhow::Result<(String, Vec<Channel>)> {
        let shown = inputs::display_name(name);
        let is_folder = name.is_dir() && Channel::preset(&shown).is_err();
        let files = if is_folder {
            inputs::recordings_in(name, &["mat"])
        } else {
            vec![name.into()]
        };
        ensure!(!files.is_empty(), "no file in {shown} ends in .mat");
        let load = |file: &PathBuf| {
            let mut channel = load_channel(file)?;
            read_files(&mut channel)
                .with_context(|| format!("{} is no channel", inputs::display_name(file)))?;
            channel.hydrophones = self.hydrophones.or(channel.hydrophones);
            channel.check()?;
            Ok(channel)
        };
        let channels = files.iter().map(load).collect::<anyhow::Result<Vec<_>>>()?;
        ensure!(
            self.carrier.is_some()
                || channels
                    .iter()
                    .all(|it| it.carrier_hz == channels[0].carrier_hz),
            "the files in {shown} have different carriers: name each channel's own folder"
        );
        if bursts < channels.len() as u64 {
            tracing::warn!(
                "only the first {bursts} of the {} files in {shown} are used: raise --bursts",
                channels.len()
            );
        }
        Ok((shown, channels))
    }
}

fn or_else<T>(given: Vec<T>, default: T) -> Vec<T> {
    if given.is_empty() {
        vec![default]
    } else {
        given
    }
}
