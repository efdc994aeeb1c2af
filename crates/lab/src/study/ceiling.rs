//! Output SNR against input SNR on still channels, beside that of an ideal MMSE-DFE.

use std::f64::consts::FRAC_PI_2;
use std::iter::once;
use std::path::Path;

use num_complex::Complex32;

use super::delivery::{Condition, SAMPLE_RATE_HZ, Trials, burst_seed};
use super::plot::{Axis, Panel, Plot, Scale};
use super::table::Table;
use undertone_phy::dsp::Fft;
use undertone_phy::error::SettingsError;
use undertone_phy::receive::{EqualizerKind, ReceiverSettings};
use undertone_phy::waveform::{Band, Mode};
use undertone_sim::channel::Channel;

const INPUT_DB: [f64; 6] = [10.0, 15.0, 20.0, 25.0, 30.0, 35.0];
const RECEIVERS: [(&str, Option<EqualizerKind>); 3] = [
    ("auto", None),
    ("dfe", Some(EqualizerKind::Dfe)),
    ("turbo", Some(EqualizerKind::Turbo)),
];
/// The impulse response is taken over this many samples.
const RESPONSE_SAMPLES: usize = 1 << 16;

/// For each channel, and each input SNR: the ideal's output SNR, and then each receiver's.
pub struct Ceiling(Vec<(String, Vec<Vec<f64>>)>);

impl Ceiling {
    /// Means in decibels over `bursts` draws of each channel, in `fast`.
    pub fn measure(
        channels: Vec<(String, Channel)>,
        bursts: u64,
        seed: u64,
    ) -> Result<Self, SettingsError> {
        let mut all = Vec::new();
        for (name, channel) in channels {
            let spectrum = |burst| folded_spectrum(&channel, burst_seed(seed, burst));
            let spectra = (0..bursts).map(spectrum).collect::<Result<Vec<_>, _>>()?;
            let trials = Trials::new(&Condition::new(channel, Mode::Fast), bursts, seed)?;
            let (mut rows, mut settings) = (Vec::new(), ReceiverSettings::default());
            for snr_db in INPUT_DB {
                let ideals_db = spectra.iter().map(|it| ideal_dfe_db(it, snr_db));
                let mut row = vec![ideals_db.sum::<f64>() / bursts as f64];
                for (_, kind) in RECEIVERS {
                    settings.equalizer_kind = kind;
                    row.push(trials.output_snr_db(&settings, snr_db)?);
                }
                rows.push(row);
            }
            all.push((name, rows));
        }
        Ok(Self(all))
    }

    pub fn table(&self) -> Table {
        let columns = once("in").chain(names()).map(|name| format!("{name}_db"));
        let mut table = Table::new(once("channel".into()).chain(columns));
        for (name, rows) in &self.0 {
            for (input_db, row) in INPUT_DB.iter().zip(rows) {
                let figures = once(input_db).chain(row).map(|db| format!("{db:.1}"));
                table.push(once(name.clone()).chain(figures));
            }
        }
        table
    }

    pub fn save_plot(&self, path: &Path) -> anyhow::Result<()> {
        let panel = |(name, rows): &(String, Vec<Vec<f64>>)| {
            let line = |at: usize| {
                Vec::from_iter(INPUT_DB.into_iter().zip(rows.iter().map(|row| row[at])))
            };
            let (title, lines) = (name.clone(), (0..=RECEIVERS.len()).map(line).collect());
            Panel { title, lines }
        };
        let plot = Plot {
            title: "Output SNR against input SNR".to_owned(),
            x: Axis::new("SNR in (dB)", Scale::Linear, f64::INFINITY),
            y: Axis::new("SNR out (dB)", Scale::Linear, f64::INFINITY),
            legend: names().map(str::to_owned).collect(),
            columns: self.0.len().min(3),
            panels: self.0.iter().map(panel).collect(),
        };
        plot.save(path)
    }
}

fn names() -> impl Iterator<Item = &'static str> {
    once("ideal").chain(RECEIVERS.iter().map(|receiver| receiver.0))
}

/// The channel's power under the pulses, folded to one symbol rate and summed over the hydrophones.
/// Its mean is their number.
fn folded_spectrum(channel: &Channel, seed: u64) -> Result<Vec<f64>, SettingsError> {
    let mut impulse = vec![0.0; RESPONSE_SAMPLES / 8];
    impulse[RESPONSE_SAMPLES / 64] = 1.0;
    let heard = channel.propagate(&impulse, SAMPLE_RATE_HZ, seed)?;
    let (mut fft, mut spectrum) = (Fft::at_least(RESPONSE_SAMPLES), Vec::new());
    let mut power = vec![0.0; RESPONSE_SAMPLES];
    let frames = heard
        .samples
        .chunks(heard.hydrophones)
        .take(RESPONSE_SAMPLES);
    for hydrophone in 0..heard.hydrophones {
        let own = frames.clone().map(|it| Complex32::from(it[hydrophone]));
        fft.spectrum(&Vec::from_iter(own), &mut spectrum);
        for (power, bin) in power.iter_mut().zip(&spectrum) {
            *power += f64::from(bin.norm_sqr());
        }
    }
    let band = Band::default();
    let bins_per_hz = RESPONSE_SAMPLES as f64 / f64::from(SAMPLE_RATE_HZ);
    let under_pulses = |offset: f64| {
        let edge = ((offset.abs() - 0.5) / Band::ROLL_OFF + 0.5).clamp(0.0, 1.0);
        (FRAC_PI_2 * edge).cos().powi(2)
            * power[((band.carrier_hz() + offset * band.baud()) * bins_per_hz) as usize]
    };
    let bins = (band.baud() * bins_per_hz) as usize;
    let offsets = (0..bins).map(|bin| bin as f64 / bins as f64);
    let folded: Vec<f64> = offsets
        .map(|offset| under_pulses(offset) + under_pulses(offset - 1.0))
        .collect();
    let scale = (heard.hydrophones * bins) as f64 / folded.iter().sum::<f64>();
    Ok(folded.iter().map(|power| power * scale).collect())
}

/// Salz's formula: the unbiased MMSE-DFE of unlimited length that knows the channel.
fn ideal_dfe_db(spectrum: &[f64], snr_db: f64) -> f64 {
    let snr = 10f64.powf(snr_db / 10.0);
    let nepers: f64 = spectrum.iter().map(|power| (power * snr).ln_1p()).sum();
    10.0 * (nepers / spectrum.len() as f64).exp_m1().log10()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_still_channels_the_receiver_is_within_3_db_of_the_ideal_up_to_30_db() {
        let channels =
            ["cable", "tank", "room"].map(|name| (name.to_owned(), Channel::preset(name).unwrap()));
        let ceiling = Ceiling::measure(channels.to_vec(), 2, 7).unwrap();
        for (name, rows) in &ceiling.0 {
            for (input_db, row) in INPUT_DB.iter().zip(rows).take(5) {
                let loss_db = if name == "cable" { 0.0..0.2 } else { 0.5..3.0 };
                assert!(
                    loss_db.contains(&(input_db - row[0]).abs()),
                    "{name}: {row:?}"
                );
                assert!(row[1] > row[0] - 3.0, "{name} at {input_db}: {row:?}");
            }
        }
    }
}
