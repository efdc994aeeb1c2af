//! A sounding as text and as JSON.

use serde::Serialize;

use super::fields::{Fields, fields};
use super::rounded;
use crate::sounding::{Sounding, Spectrum};
use undertone_phy::dsp::decibels;

/// The lines of the spectrum in a terminal.
const LINES: usize = 16;

pub fn fields(file: Option<&str>, sounding: &Sounding) -> impl Serialize + use<> {
    let (figures, advice) = (&sounding.figures, sounding.advice);
    let spectrum = &figures.spectrum;
    fields! {
        file: file,
        time_s: rounded(sounding.time_s, 6),
        duration_s: rounded(sounding.duration_s, 6),
        cut_short: sounding.cut_short,
        low_hz: sounding.band_hz[0].round(),
        high_hz: sounding.band_hz[1].round(),
        doppler_mps: rounded(sounding.doppler_mps, 4),
        delay_spread_ms: rounded(1e3 * figures.delay_spread_s, 3),
        doppler_spread_hz: rounded(figures.doppler_spread_hz, 3),
        coherence_time_s: figures.coherence_time_s.map(|time_s| rounded(time_s, 3)),
        misfit_db: rounded(decibels(figures.misfit), 2),
        carrier_hz: advice.map(|it| it.band.carrier_hz()),
        baud: advice.map(|it| it.band.baud()),
        fastest_mode: advice.map(|it| it.mode.to_string()),
        bit_rate: advice.map(|it| it.bit_rate.round()),
        frequencies_hz: Vec::from_iter(spectrum.frequencies_hz.iter().map(|hz| hz.round())),
        snr_db: Vec::from_iter(spectrum.snrs.iter().map(|&snr| rounded(decibels(snr), 1))),
    }
}

/// The figures and the advice, a line each.
pub fn summary(sounding: &Sounding) -> Vec<String> {
    let (figures, [low_hz, high_hz]) = (&sounding.figures, sounding.band_hz);
    let coherence = (figures.coherence_time_s)
        .map_or("longer than was measured".into(), |time_s| {
            format!("{time_s:.3} s")
        });
    vec![
        format!(
            "{:.3} s  {:.1} s of probe{}  {low_hz:.0} to {high_hz:.0} Hz  {:+.2} m/s",
            sounding.time_s,
            sounding.duration_s,
            if sounding.cut_short {
                ", cut short"
            } else {
                ""
            },
            rounded(sounding.doppler_mps, 2)
        ),
        format!(
            "delay spread {:.2} ms  Doppler spread {:.2} Hz  coherence time {coherence}",
            1e3 * figures.delay_spread_s,
            figures.doppler_spread_hz
        ),
        format!(
            "misfit {:.1} dB on the samples held out",
            decibels(figures.misfit)
        ),
        sounding
            .advice
            .map_or("no mode is expected to work at this level".into(), |it| {
                format!(
                    "try --carrier {} --baud {} --mode {}, for about {:.0} bit/s",
                    it.band.carrier_hz(),
                    it.band.baud(),
                    it.mode,
                    it.bit_rate
                )
            }),
    ]
}

/// Those, and a bar for the SNR at each frequency.
pub fn text(sounding: &Sounding) -> String {
    let Spectrum {
        frequencies_hz,
        snrs,
        ..
    } = &sounding.figures.spectrum;
    let (mut lines, together) = (summary(sounding), snrs.len().div_ceil(LINES).max(1));
    for (frequencies_hz, snrs) in frequencies_hz.chunks(together).zip(snrs.chunks(together)) {
        let hz = frequencies_hz.iter().sum::<f64>() / snrs.len() as f64;
        let db = decibels(snrs.iter().sum::<f32>() / snrs.len() as f32);
        lines.push(format!(
            "{hz:8.0} Hz {db:6.1} dB  {}",
            "#".repeat(db.min(60.0) as usize)
        ));
    }
    lines.join("\n")
}
