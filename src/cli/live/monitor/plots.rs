//! The plots of the last burst.

use ratatui::prelude::*;
use ratatui::widgets::{Axis, Block, Chart, Dataset, GraphType};

use undertone_phy::dsp::decibels;
use undertone_phy::receive::Detail;

/// The impulse response is shown down to this far under its peak.
const RESPONSE_FLOOR_DB: f64 = -40.0;
/// More symbols than this would only blot the few dots of a terminal.
const MAX_SYMBOLS: usize = 600;

pub(super) fn curve(points: &[(f64, f64)], color: Color) -> Dataset<'_> {
    let dataset = Dataset::default().marker(symbols::Marker::Braille);
    dataset.graph_type(GraphType::Line).fg(color).data(points)
}

/// An axis with `labels` evenly spaced numbers.
pub(super) fn axis(bounds: [f64; 2], labels: u8) -> Axis<'static> {
    let label = |index: u8| {
        let value = bounds[0] + (bounds[1] - bounds[0]) * f64::from(index) / f64::from(labels - 1);
        // Adding zero turns −0 into 0.
        ((value * 10.0).round() / 10.0 + 0.0).to_string()
    };
    Axis::default()
        .bounds(bounds)
        .labels((0..labels).map(label))
}

/// The response's power, summed over the burst.
pub(super) fn response(detail: &Detail, area: Rect, buffer: &mut Buffer) {
    let mut power = vec![0.0; detail.response.first().map_or(0, Vec::len)];
    for row in &detail.response {
        power
            .iter_mut()
            .zip(row)
            .for_each(|(power, size)| *power += size * size);
    }
    let peak = power.iter().copied().fold(0.0, f32::max);
    let delay_ms =
        |index: usize| f64::from(detail.first_delay_ms + index as f32 * detail.delay_step_ms);
    let point = |(index, power): (usize, &f32)| {
        (
            delay_ms(index),
            f64::from(decibels(power / peak)).max(RESPONSE_FLOOR_DB),
        )
    };
    let points: Vec<_> = power.iter().enumerate().map(point).collect();
    Chart::new(vec![curve(&points, Color::Green)])
        .block(Block::bordered().title("Response, dB by ms"))
        .x_axis(axis([delay_ms(0).floor(), delay_ms(power.len()).ceil()], 2))
        .y_axis(axis([RESPONSE_FLOOR_DB, 0.0], 2))
        .render(area, buffer);
}

pub(super) fn constellation(detail: &Detail, area: Rect, buffer: &mut Buffer) {
    let step = detail.symbols.len().div_ceil(MAX_SYMBOLS).max(1);
    let shown = detail.symbols.iter().step_by(step);
    let points: Vec<_> = shown
        .map(|symbol| (symbol.re.into(), symbol.im.into()))
        .collect();
    Chart::new(vec![
        curve(&points, Color::Magenta).graph_type(GraphType::Scatter),
    ])
    .block(Block::bordered().title("Constellation"))
    .x_axis(axis([-2.0, 2.0], 3))
    .y_axis(axis([-2.0, 2.0], 2))
    .render(area, buffer);
}

pub(super) fn learning_curve(detail: &Detail, area: Rect, buffer: &mut Buffer) {
    let time_s = |index: usize| index as f64 * f64::from(detail.step_s);
    let points: Vec<_> = (detail.mse_db.iter().enumerate())
        .map(|(index, &mse_db)| (time_s(index), f64::from(mse_db)))
        .collect();
    let (low_db, high_db) = (points.iter()).fold((-10.0, 0.0), |(low, high), &(_, mse_db)| {
        (mse_db.min(low), mse_db.max(high))
    });
    Chart::new(vec![curve(&points, Color::Blue)])
        .block(Block::bordered().title("Learning, MSE dB by s"))
        .x_axis(axis([0.0, time_s(points.len())], 2))
        .y_axis(axis(
            [(low_db / 5.0).floor() * 5.0, (high_db / 5.0).ceil() * 5.0],
            2,
        ))
        .render(area, buffer);
}
