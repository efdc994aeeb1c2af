//! The input's spectrum, with the modem's band marked.

use ratatui::prelude::*;
use ratatui::widgets::{Block, Chart};

use super::plots::{axis, curve};
use undertone_io::audio::Format;
use undertone_io::diagnosis::Periodogram;
use undertone_io::live::Meter;
use undertone_phy::dsp::decibels;
use undertone_phy::receive::ReceiverSettings;
use undertone_phy::waveform::Band;

/// Bins in one point of the plot.
const BINS_PER_POINT: usize = 4;
/// The weight of the newest frame. More follows a burst faster, and flickers more.
const SMOOTHING: f32 = 0.5;
const RANGE_DB: [f64; 2] = [-120.0, 0.0];

pub(super) struct Spectrum {
    periodogram: Periodogram,
    format: Format,
    band: Band,
    /// The mean square in each point's share of the spectrum. It is smoothed in decibels, so that
    /// the end of a loud burst shows as fast as its start.
    power_db: Vec<f32>,
}

impl Spectrum {
    pub(super) fn new(format: Format, settings: &ReceiverSettings) -> Self {
        Self {
            periodogram: Periodogram::new(
                Meter::LATEST_FRAMES,
                format.channels,
                &settings.channels,
            ),
            format,
            band: settings.band,
            power_db: vec![decibels(0.0); Meter::LATEST_FRAMES / 2 / BINS_PER_POINT],
        }
    }

    /// Takes [`Meter::latest`].
    pub(super) fn update(&mut self, latest: &[f32]) {
        self.periodogram.push(latest, |window| {
            let points = window.power.chunks(BINS_PER_POINT);
            for (shown_db, bins) in self.power_db.iter_mut().zip(points) {
                *shown_db += SMOOTHING * (decibels(bins.iter().sum()) - *shown_db);
            }
        });
    }
}

impl Widget for &Spectrum {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let top_khz = f64::from(self.format.rate_hz) / 2e3;
        let band_khz = [self.band.low_hz() / 1e3, self.band.high_hz() / 1e3];
        let point = |(index, &power_db): (usize, &f32)| {
            (
                (index as f64 + 0.5) * top_khz / self.power_db.len() as f64,
                f64::from(power_db),
            )
        };
        let points: Vec<_> = self.power_db.iter().enumerate().map(point).collect();
        let edges = band_khz.map(|edge_khz| RANGE_DB.map(|level_db| (edge_khz, level_db)));
        let mut datasets = vec![curve(&points, Color::Cyan)];
        datasets.extend(edges.iter().map(|edge| curve(edge, Color::Yellow)));
        let band = format!("band {:.1} to {:.1}", band_khz[0], band_khz[1]);
        let block = Block::bordered()
            .title("Spectrum, dBFS by kHz")
            .title(Line::from(band).yellow().right_aligned());
        (Chart::new(datasets).block(block))
            .x_axis(axis([0.0, top_khz], 3))
            .y_axis(axis(RANGE_DB, 2))
            .render(area, buffer);
    }
}
