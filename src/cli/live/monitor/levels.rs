//! The level meters.

use ratatui::prelude::*;
use ratatui::widgets::{Block, Paragraph};

use undertone_io::live::Level;

/// The level of an empty bar.
const FLOOR_DB: f32 = -72.0;
/// How long the mark of clipping stays.
const CLIP_HOLD_S: f64 = 3.0;
/// Channels in a row when there are too many for a bar each.
const STRIP_CHANNELS: usize = 16;
const STRIP_GLYPHS: [&str; 8] = ["▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];

#[derive(Clone, Default)]
struct Channel {
    level: Level,
    clipped_until_s: f64,
    clipping: bool,
}

impl Channel {
    /// How many of `steps` a level fills.
    fn steps(level_db: f32, steps: usize) -> usize {
        ((1.0 - level_db / FLOOR_DB).clamp(0.0, 1.0) * steps as f32).round() as usize
    }

    /// The solid part is the RMS level, and the shaded part reaches to the peak.
    fn bar(&self, number: usize, width: usize) -> Line<'static> {
        let peak_db = self.level.peak_db();
        let (rms, peak) = (
            Self::steps(self.level.rms_db(), width),
            Self::steps(peak_db, width),
        );
        let bar = "█".repeat(rms) + &"▒".repeat(peak.saturating_sub(rms));
        Line::from(vec![
            format!("{number:>2} ").into(),
            format!("{bar:·<width$}").fg(if self.clipping {
                Color::Red
            } else {
                Color::Green
            }),
            if self.clipping {
                " CLIP".red().bold()
            } else {
                format!(" {peak_db:4.0}").into()
            },
        ])
    }

    fn glyph(&self) -> Span<'static> {
        if self.clipping {
            return "!".red().bold();
        }
        STRIP_GLYPHS[Self::steps(self.level.peak_db(), STRIP_GLYPHS.len() - 1)].green()
    }
}

pub(super) struct Levels(Vec<Channel>);

impl Levels {
    pub(super) fn new(channels: usize) -> Self {
        Self(vec![Channel::default(); channels])
    }

    pub(super) fn update(&mut self, levels: &[Level], time_s: f64) {
        for (channel, &level) in self.0.iter_mut().zip(levels) {
            if level.clipped > 0 {
                channel.clipped_until_s = time_s + CLIP_HOLD_S;
            }
            channel.level = level;
            channel.clipping = time_s < channel.clipped_until_s;
        }
    }
}

impl Widget for &Levels {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        /// The channel's number before a bar, and the figure after it.
        const LABEL_WIDTH: u16 = 8;
        let block = Block::bordered().title("Peak level, dBFS");
        let inner = block.inner(area);
        let lines: Vec<Line<'_>> = if self.0.len() <= inner.height.into() {
            let width = inner.width.saturating_sub(LABEL_WIDTH).into();
            (1..)
                .zip(&self.0)
                .map(|(number, channel)| channel.bar(number, width))
                .collect()
        } else {
            let strip = |(first, channels): (usize, &[Channel])| {
                let label = Span::from(format!("{first:>2} "));
                std::iter::once(label)
                    .chain(channels.iter().map(Channel::glyph))
                    .collect()
            };
            (1..)
                .step_by(STRIP_CHANNELS)
                .zip(self.0.chunks(STRIP_CHANNELS))
                .map(strip)
                .collect()
        };
        Paragraph::new(lines).block(block).render(area, buffer);
    }
}
