//! Output SNR against input SNR on still channels, beside that of an ideal MMSE-DFE.

use std::f64::consts::FRAC_PI_2;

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
        let rows = |(name, channel): (String, Channel)| {
            let spectra =
                (0..bursts).map(|burst| folded_spectrum(&channel, burst_seed(seed, burst)));
            let spectra = spectra.collect::<Result<Vec<_>, _>>()?;
            let trials = Trials::new(&Condition::new(channel, Mode::Fast), bursts, seed)?;
            let row = |snr_db: f64| {
                let ideal_db = spectra
                    .iter()
                    .map(|spectrum| ideal_dfe_db(spectrum, snr_db))
                    .sum::<f64>()
                    / bursts as f64;
                let measured = RECEIVERS.iter().map(|&(_, equalizer_kind)| {
                    trials.output_snr_db(
                        &undertone_phy::update!(ReceiverSettings {
                            equalizer_kind,
                            ..Default::default()
                        }),
                        snr_db,
                    )
                });
                std::iter::once(Ok(ideal_db)).chain(measured).collect()
            };
            Ok((
                name,
                INPUT_DB
                    .into_iter()
                    .map(row)
                    .collect::<Result<_, SettingsError>>()?,
            ))
        };
        channels
            .into_iter()
            .map(rows)
            .collect::<Result<_, _>>()
            .map(Self)
    }

    pub fn table(&self) -> Table {
        let mut table = Table::new(
            ["channel".to_owned(), "in_db".to_owned()]
                .into_iter()
                .chain(names().map(|name| format!("{name}_db"))),
        );
        for (name, rows) in &self.0 {
            for (input_db, row) in INPUT_DB.iter().zip(rows) {
                let figures = std::iter::once(input_db)
                    .chain(row)
                    .map(|db| format!("{db:.1}"));
                table.push(std::iter::once(name.clone()).chain(figures));
            }
        }
        table
    }

    pub fn svg(&self) -> anyhow::Result<String> {
        let axis = |label| Axis {
            label,
            scale: Scale::Linear,
            ceiling: f64::INFINITY,
        };
        let panel = |(name, rows): &(String, Vec<Vec<f64>>)| Panel {
            title: name.clone(),
            lines: (0..=RECEIVERS.len())
                .map(|line| {
                    INPUT_DB
                        .iter()
                        .zip(rows)
                        .map(|(&input_db, row)| (input_db, row[line]))
                        .collect()
                })
                .collect(),
        };
        Plot {
            title: "Output SNR against input SNR".to_owned(),
            x: axis("SNR in (dB)"),
            y: axis("SNR out (dB)"),
            legend: names().map(str::to_owned).collect(),
            columns: self.0.len().min(3),
            panels: self.0.iter().map(panel).collect(),
        }
        .svg()
    }
}

fn names() -> impl Iterator<Item = &'static str> {
    std::iter::once("ideal").chain(RECEIVERS.iter().map(|receiver| receiver.0))
}

/// The channel's power under the pulses, folded to one symbol rate and summed over the hydrophones.
/// Its mean is their number.
fn folded_spectrum(channel: &Channel, seed: u64) -> Result<Vec<f64>, SettingsError> {
    let mut impulse = vec![0.0; RESPONSE_SAMPLES / 8];
    impulse[RESPONSE_SAMPLES / 64] = 1.0;
    let heard = channel.propagate(&impulse, SAMPLE_RATE_HZ, seed)?;
    let (mut fft, mut spectrum, mut power) = (
        Fft::at_least(RESPONSE_SAMPLES),
        Vec::new(),
        vec![0.0; RESPONSE_SAMPLES],
    );
    for hydrophone in 0..heard.hydrophones {
        let own = heard
            .samples
            .iter()
            .skip(hydrophone)
            .step_by(heard.hydrophones)
            .take(RESPONSE_SAMPLES);
        fft.spectrum(&own.map(Complex32::from).collect::<Vec<_>>(), &mut spectrum);
        power
            .iter_mut()
            .zip(&spectrum)
            .for_each(|(power, bin)| *power += f64::from(bin.norm_sqr()));
    }
    let (band, bins_per_hz) = (
        Band::default(),
        RESPONSE_SAMPLES as f64 / f64::from(SAMPLE_RATE_HZ),
    );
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
    let nepers: f64 = spectrum
        .iter()
        .map(|power| (power * 10f64.powf(snr_db / 10.0)).ln_1p())
        .sum();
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
