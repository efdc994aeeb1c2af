//! The band and the mode that would carry most.
//!
//! In each band the probe's power is spread evenly, and an ideal MMSE-DFE then has the output SNR
//! `exp(mean ln(1 + SNR(f))) − 1` (Cioffi et al., 1995). That is set against what each mode needs in
//! water that fades as fast.

use super::figures::Figures;
use undertone_phy::dsp::decibels;
use undertone_phy::transmit::{Transmitter, TransmitterSettings};
use undertone_phy::waveform::{Band, Mode};

/// Symbol rates are these, times a power of ten.
const BAUDS: [f64; 10] = [1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0];
/// A mode is given this margin, since the spectrum at any moment has deeper notches than its mean.
const MARGIN_DB: f32 = 3.0;
/// Bursts meet faster fading than the mean by about this factor, and a mode fails sharply at its limit.
const FADING_MARGIN: f32 = 1.3;
/// Without dense pilots a channel is predicted, not smoothed. That adds noise of about this many times
/// the spread factor, relative to the signal. Wrong decisions in a fade cost this many decibels times it.
const TRACKING_NOISE: f32 = 20.0;
const TRACKING_LOSS_DB: f32 = 1500.0;

#[derive(Clone, Copy, Debug)]
pub struct Advice {
    pub band: Band,
    pub mode: Mode,
    /// Of full bursts, one after another.
    pub bit_rate: f64,
    /// The SNR to spare.
    margin_db: f32,
}

impl Advice {
    /// Among the bands that the probe sounded and that this sample rate holds.
    pub(super) fn best(figures: &Figures, rate_hz: f64) -> Option<Self> {
        let spectrum = &figures.spectrum;
        let (&low_hz, &high_hz) = spectrum
            .frequencies_hz
            .first()
            .zip(spectrum.frequencies_hz.last())?;
        let modes = Vec::from_iter(
            Mode::ALL
                .iter()
                .filter_map(|&mode| Some((mode, bits_per_symbol(mode)?))),
        );
        let bands = [1e2, 1e3, 1e4, 1e5].into_iter().flat_map(|decade: f64| {
            BAUDS.into_iter().flat_map(move |baud| {
                let step_hz = decade / 10.0;
                let carriers = (low_hz / step_hz) as u32..=(high_hz / step_hz) as u32;
                carriers.filter_map(move |n| Band::new(f64::from(n) * step_hz, baud * decade).ok())
            })
        });
        let in_band = |band: Band| {
            let [from, to] = [-0.5, 0.5].map(|side| {
                spectrum
                    .frequencies_hz
                    .partition_point(|&hz| hz < band.carrier_hz() + side * band.baud())
            });
            let snrs = &spectrum.snrs[from..to];
            if snrs.is_empty()
                || (snrs.len() + 1) as f64 * spectrum.band_width_hz < band.baud()
                || band.check_sample_rate(rate_hz).is_err()
            {
                return None;
            }
            let gain = (spectrum.snrs.len() as f64 * spectrum.band_width_hz / band.baud()) as f32;
            let capacity =
                snrs.iter().map(|snr| (gain * snr).ln_1p()).sum::<f32>() / snrs.len() as f32;
            let spread_factor = FADING_MARGIN * figures.fading / (band.baud() as f32).sqrt();
            let carried = modes.iter().filter_map(|&(mode, bits)| {
                let tracked = if mode.has_dense_pilots() {
                    0.0
                } else {
                    spread_factor
                };
                let snr_db = -decibels(capacity.exp_m1().recip() + TRACKING_NOISE * tracked)
                    - TRACKING_LOSS_DB * tracked;
                let margin_db =
                    snr_db - mode.back_off_db() - mode.needed_snr_db_in(spread_factor)?;
                (margin_db >= MARGIN_DB).then_some(Self {
                    band,
                    mode,
                    bit_rate: bits * band.baud(),
                    margin_db,
                })
            });
            carried.max_by(Self::compare)
        };
        bands.filter_map(in_band).max_by(Self::compare)
    }

    fn compare(&self, other: &Self) -> std::cmp::Ordering {
        (self.bit_rate.total_cmp(&other.bit_rate)).then(self.margin_db.total_cmp(&other.margin_db))
    }
}

/// The payload of a full burst over all its symbols.
fn bits_per_symbol(mode: Mode) -> Option<f64> {
    const RATE_HZ: u32 = 48_000;
    let settings = undertone_phy::update!(TransmitterSettings {
        mode,
        burst_bytes: mode.burst_bytes(),
        ..Default::default()
    });
    let samples = Transmitter::new(&settings, RATE_HZ)
        .ok()?
        .sample_count(settings.burst_bytes);
    Some(
        8.0 * settings.burst_bytes as f64 * f64::from(RATE_HZ)
            / (samples as f64 * settings.band.baud()),
    )
}
