//! Packet and bit error rates against SNR. A packet that is missed counts as lost, with half its
//! bits wrong.

use std::path::Path;

use indicatif::ProgressBar;
use rayon::prelude::*;

use super::delivery::{Condition, SAMPLE_RATE_HZ, Trial, burst_seed};
use super::plot::{Axis, Panel, Plot, Scale};
use super::table::Table;
use undertone_phy::equalizer::Rule;
use undertone_phy::error::SettingsError;
use undertone_phy::receive::{Burst, EqualizerKind, ReceiverSettings};
use undertone_phy::transmit::{Transmitter, TransmitterSettings};
use undertone_phy::waveform::{Band, Mode};
use undertone_sim::channel::Channel;

/// The standard deviations in a confidence interval of 95 %.
const Z: f64 = 1.96;

pub const MAX_LEVELS: usize = 200;

pub struct Plan {
    /// Each name with one channel or more, which its bursts take in turn.
    pub channels: Vec<(String, Vec<Channel>)>,
    pub modes: Vec<Mode>,
    /// `None` is the whole receiver, and a rule the DFE alone.
    pub rules: Vec<Option<Rule>>,
    /// SNRs, or values of Eb/N0 if `is_per_bit`.
    pub levels_db: Vec<f64>,
    pub is_per_bit: bool,
    /// `None` is each channel's own.
    pub carrier_hz: Option<f64>,
    pub baud: f64,
    pub bytes: Option<usize>,
    pub bursts: u64,
    pub seed: u64,
}

/// A rate, and the ends of its confidence interval.
type Rate = [f64; 3];

struct Point {
    snr_db: f64,
    ebn0_db: f64,
    packets: Rate,
    bits: Rate,
}

/// For each channel, a line for each mode and rule.
pub struct Curves<'a> {
    plan: &'a Plan,
    lines: Vec<Vec<Vec<Point>>>,
}

impl Plan {
    pub fn run_quietly(&self) -> Result<Curves<'_>, SettingsError> {
        self.run(&ProgressBar::hidden())
    }

    pub fn run(&self, progress: &ProgressBar) -> Result<Curves<'_>, SettingsError> {
        progress.set_length((self.channels.len() * self.modes.len()) as u64 * self.bursts);
        let of_channel = |(_, channels): &(String, Vec<Channel>)| {
            let modes = self
                .modes
                .iter()
                .map(|&mode| self.lines(channels, mode, progress));
            Ok(modes
                .collect::<Result<Vec<_>, SettingsError>>()?
                .into_iter()
                .flatten()
                .collect())
        };
        let lines = self
            .channels
            .iter()
            .map(of_channel)
            .collect::<Result<_, SettingsError>>()?;
        Ok(Curves { plan: self, lines })
    }

    /// One line for each rule. Every rule and level meets the same bursts and the same noise.
    fn lines(
        &self,
        channels: &[Channel],
        mode: Mode,
        progress: &ProgressBar,
    ) -> Result<Vec<Vec<Point>>, SettingsError> {
        let band = Band::new(self.carrier_hz.unwrap_or(channels[0].carrier_hz), self.baud)?;
        let rate_hz = SAMPLE_RATE_HZ
            * (2.2 * band.high_hz() / f64::from(SAMPLE_RATE_HZ))
                .ceil()
                .min(64.0) as u32;
        let bytes = self
            .bytes
            .unwrap_or(Condition::new(Channel::default(), mode).bytes);
        let sending = undertone_phy::update!(TransmitterSettings {
            band,
            mode,
            burst_bytes: bytes,
            ..Default::default()
        });
        let transmitter = Transmitter::new(&sending, rate_hz)?;
        let bit_s =
            transmitter.sample_count(bytes) as f64 / f64::from(rate_hz) / (8 * bytes) as f64;
        let per_bit_db = 10.0 * (bit_s * channels[0].snr_bandwidth_hz).log10();
        let snrs_db = Vec::from_iter(
            self.levels_db
                .iter()
                .map(|db| db - f64::from(self.is_per_bit) * per_bit_db),
        );

        let outcomes = |burst: u64| {
            let mut channel = channels[burst as usize % channels.len()].clone();
            channel.carrier_hz = band.carrier_hz();
            let condition = Condition {
                bytes,
                ..Condition::new(channel, mode)
            };
            let trial = Trial::new(
                &condition,
                &transmitter,
                rate_hz,
                burst_seed(self.seed, burst),
            )?;
            let mut outcomes = Vec::new();
            for &rule in &self.rules {
                let mut settings = ReceiverSettings::default();
                (settings.band, settings.equalizer.rule) = (band, rule);
                settings.equalizer_kind = rule.map(|_| EqualizerKind::Dfe);
                for &snr_db in &snrs_db {
                    outcomes.push(wrong_fraction(
                        &trial.payload,
                        &trial.receive(&settings, snr_db)?,
                    ));
                }
            }
            progress.inc(1);
            Ok(outcomes)
        };
        let outcomes: Vec<_> = (0..self.bursts)
            .into_par_iter()
            .map(outcomes)
            .collect::<Result<_, SettingsError>>()?;
        let point = |index: usize, snr_db: f64| {
            let lost = Vec::from_iter(outcomes.iter().filter_map(|burst| burst[index]));
            let count = self.bursts as f64;
            Point {
                snr_db,
                ebn0_db: snr_db + per_bit_db,
                packets: wilson(lost.len() as f64, count),
                bits: bit_rate(&lost, count),
            }
        };
        let line = |rule: usize| {
            (rule * snrs_db.len()..)
                .zip(&snrs_db)
                .map(|(index, &db)| point(index, db))
                .collect()
        };
        Ok((0..self.rules.len()).map(line).collect())
    }
}

/// The fraction of a lost packet's bits that its best guess has wrong, or `None` if it arrived.
fn wrong_fraction(payload: &[u8], bursts: &[Burst]) -> Option<f64> {
    if (bursts.iter().flat_map(|burst| &burst.packet)).any(|packet| packet.payload == payload) {
        return None;
    }
    let guess = bursts.iter().find_map(|burst| burst.guess.as_ref());
    let guess = guess.map_or(&[][..], |guess| &guess.after_decoding);
    // A guess may have the wrong length. Half of the bits that it lacks count as wrong.
    let wrong = |(n, byte): (usize, &u8)| guess.get(n).map_or(4, |own| (own ^ byte).count_ones());
    Some(f64::from(payload.iter().enumerate().map(wrong).sum::<u32>()) / (8 * payload.len()) as f64)
}

/// Wilson's score interval (1927).
fn wilson(errors: f64, count: f64) -> Rate {
    let middle = (errors + Z * Z / 2.0) / (count + Z * Z);
    let reach = Z / (count + Z * Z) * (errors * (count - errors) / count + Z * Z / 4.0).sqrt();
    let low = if errors > 0.0 { middle - reach } else { 0.0 };
    [errors / count, low, (middle + reach).min(1.0)]
}

/// Bit errors come a packet at a time, so their interval is that of the packets, times the fraction
/// wrong in a lost one. With none lost, that is taken to be a half.
fn bit_rate(lost: &[f64], count: f64) -> Rate {
    let (sum, squares) = (
        lost.iter().sum::<f64>(),
        lost.iter().map(|x| x * x).sum::<f64>(),
    );
    // Packets with more errors weigh more, which counts as fewer and larger ones.
    let size = if sum > 0.0 { squares / sum } else { 0.5 };
    let [rate, low, high] = wilson((sum / size).abs().min(count), count).map(|rate| rate * size);
    // If nearly all are lost, the spread among them is what is left.
    let reach = Z * ((squares / count - rate * rate).max(0.0) / count).sqrt();
    [rate, low, high.max(rate + reach)]
}

impl Curves<'_> {
    fn names(&self) -> impl Iterator<Item = (Mode, String)> + Clone {
        let name = |rule: &Option<Rule>| {
            rule.map_or("auto".into(), |rule| rule.to_string().to_lowercase())
        };
        (self.plan.modes.iter())
            .flat_map(move |&mode| self.plan.rules.iter().map(move |rule| (mode, name(rule))))
    }

    pub fn table(&self) -> Table {
        let mut table = Table::new(
            "channel mode rule snr_db ebn0_db bursts per per_low per_high ber ber_low ber_high"
                .split(' '),
        );
        for ((channel, _), lines) in self.plan.channels.iter().zip(&self.lines) {
            for ((mode, rule), line) in self.names().zip(lines) {
                for point in line {
                    let mut row = vec![channel.clone(), mode.to_string(), rule.clone()];
                    row.extend([point.snr_db, point.ebn0_db].map(|db| format!("{db:.2}")));
                    row.push(self.plan.bursts.to_string());
                    row.extend(point.packets.map(|rate| format!("{rate:.4}")));
                    row.extend(point.bits.map(|rate| format!("{rate:.2e}")));
                    table.push(row);
                }
            }
        }
        table
    }

    pub fn save_plot(&self, path: &Path) -> anyhow::Result<()> {
        let (mut panels, mut intervals, plan) = (Vec::new(), Vec::new(), self.plan);
        for ((channel, _), lines) in plan.channels.iter().zip(&self.lines) {
            let name = Path::new(channel)
                .file_name()
                .and_then(|name| name.to_str());
            for (what, is_bits) in [("packets", false), ("bits", true)] {
                let rates = |line: &Vec<Point>| {
                    let rates = line
                        .iter()
                        .map(|point| if is_bits { point.bits } else { point.packets });
                    Vec::from_iter(plan.levels_db.iter().copied().zip(rates))
                };
                let rates = Vec::from_iter(lines.iter().map(rates));
                let lines = rates
                    .iter()
                    .map(|line| line.iter().map(|&(x, [y, ..])| (x, y)).collect());
                panels.push(Panel {
                    title: format!("{}: {what}", name.unwrap_or(channel)),
                    lines: lines.collect(),
                });
                let bars = rates.iter().map(|line| {
                    line.iter()
                        .map(|&(x, [_, low, high])| [x, low, high])
                        .collect()
                });
                intervals.push(bars.collect());
            }
        }
        let name = |(mode, rule): (Mode, String)| {
            if plan.rules == [None] {
                mode.to_string()
            } else {
                format!("{mode}, {rule}")
            }
        };
        let plot = Plot {
            title: format!(
                "Error rates over {} bursts, with 95 % intervals. A point on the floor had no errors.",
                plan.bursts
            ),
            x: Axis::new(
                if plan.is_per_bit {
                    "Eb/N0 (dB)"
                } else {
                    "SNR (dB)"
                },
                Scale::Linear,
                f64::MAX,
            ),
            y: Axis::new("error rate", Scale::Decades, f64::MAX),
            legend: self.names().map(name).collect(),
            columns: 2,
            panels,
        };
        plot.save_with_intervals(path, &intervals)
    }
}

#[test]
fn intervals_have_their_tabled_values() {
    let is_near = |a: Rate, b: Rate| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-4);
    assert!(is_near(wilson(10.0, 100.0), [0.1, 0.0552, 0.1744]));
    assert!(is_near(wilson(0.0, 20.0), [0.0, 0.0, 0.1611]));
    assert!(is_near(bit_rate(&[0.5; 10], 100.0), [0.05, 0.0276, 0.0872]));
}
