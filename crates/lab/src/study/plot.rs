//! A grid of line plots, each with its own vertical range, as SVG.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use undertone_io::recording::write_file;

const PANEL_SIZE: (u32, u32) = (330, 260);
/// Points with intervals need more room.
const LARGE_PANEL_SIZE: (u32, u32) = (480, 380);
const HEADING_HEIGHT: u32 = 60;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 158, 115),
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

pub(super) struct Plot {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// The name of each line. A line has the same colour in every panel.
    pub legend: Vec<String>,
    pub columns: usize,
    /// Row by row.
    pub panels: Vec<Panel>,
}

pub(super) struct Panel {
    pub title: String,
    /// The points of each line, in the legend's order.
    pub lines: Vec<Vec<(f64, f64)>>,
}

#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub label: &'static str,
    pub scale: Scale,
    /// Larger values are left out, so that a diverging line does not flatten the rest.
    pub ceiling: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    Linear,
    Decades,
    Decibels,
}

impl Axis {
    pub const fn new(label: &'static str, scale: Scale, ceiling: f64) -> Self {
        Self {
            label,
            scale,
            ceiling,
        }
    }

    /// Where a value is drawn, if it is.
    fn place(self, value: f64) -> Option<f64> {
        let place = match self.scale {
            Scale::Linear => value,
            Scale::Decades => value.log10(),
            Scale::Decibels => 10.0 * value.log10(),
        };
        (place.is_finite() && value <= self.ceiling).then_some(place)
    }

    /// Whole units, or whole decades, around the values.
    fn range(self, values: impl Iterator<Item = f64> + Clone) -> Range<f64> {
        let places = values.filter_map(move |value| self.place(value));
        let low = places.clone().reduce(f64::min).unwrap_or(0.0).floor();
        low..places.fold(low + 1.0, f64::max).ceil()
    }

    fn tick_count(self, range: &Range<f64>) -> usize {
        match self.scale == Scale::Decades {
            true => ((range.end - range.start) as usize + 1).min(9),
            false => 7,
        }
    }

    fn tick_text(self, place: f64) -> String {
        match self.scale == Scale::Decades {
            true if place.fract() != 0.0 => String::new(),
            true if place.abs() <= 3.0 => 10_f64.powi(place as i32).to_string(),
            true => format!("1e{place}"),
            false => format!("{}", place as f32),
        }
    }
}

/// For each line of a panel, the place and the two ends of each point's confidence interval.
pub(super) type Intervals = Vec<Vec<[f64; 3]>>;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

impl Plot {
    pub fn save(&self, path: &Path) -> anyhow::Result<()> {
        self.save_with_intervals(path, &[])
    }

    pub fn save_with_intervals(&self, path: &Path, intervals: &[Intervals]) -> anyhow::Result<()> {
        let rows = self.panels.len().div_ceil(self.columns);
        let size = if intervals.is_empty() {
            PANEL_SIZE
        } else {
            LARGE_PANEL_SIZE
        };
        let width =
            (size.0 * self.columns as u32).max((self.legend_step() * self.legend.len()) as u32);
        let height = size.1 * rows as u32 + HEADING_HEIGHT;
        let mut svg = String::new();
        {
            let page = SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area();
            page.fill(&WHITE)?;
            let (heading, grid) = page.split_vertically(HEADING_HEIGHT);
            self.draw_heading(&heading)?;
            let areas = grid.split_evenly((rows, self.columns));
            for (index, (area, panel)) in areas.iter().zip(&self.panels).enumerate() {
                self.draw_panel(area, panel, intervals.get(index).map_or(&[], Vec::as_slice))?;
            }
            page.present()?;
        }
        write_file(path, |file| file.write_all(svg.as_bytes()))
    }

    /// The pixels from one name in the legend to the next.
    fn legend_step(&self) -> usize {
        (self.legend.iter()).fold(108, |step, name| step.max(44 + 7 * name.len()))
    }

    fn draw_heading(&self, area: &Area<'_>) -> anyhow::Result<()> {
        area.draw(&Text::new(self.title.as_str(), (12, 10), (FONT, 21)))?;
        for (index, name) in self.legend.iter().enumerate() {
            let x = 12 + (self.legend_step() * index) as i32;
            area.draw(&PathElement::new([(x, 45), (x + 24, 45)], stroke(index)))?;
            area.draw(&Text::new(name.as_str(), (x + 30, 39), (FONT, 16)))?;
        }
        Ok(())
    }

    fn draw_panel(
        &self,
        area: &Area<'_>,
        panel: &Panel,
        intervals: &[Vec<[f64; 3]>],
    ) -> anyhow::Result<()> {
        let points = self.panels.iter().flat_map(|panel| &panel.lines).flatten();
        let x_range = self.x.range(points.map(|point| point.0));
        let own_points = panel.lines.iter().flatten();
        // The floor, which stands for zero, lies clear below every interval's upper end.
        let y_range = self.y.range(
            own_points.map(|point| point.1).chain(
                intervals
                    .iter()
                    .flatten()
                    .flat_map(|bar| [bar[2], bar[2] / 4.0]),
            ),
        );
        let mut chart = ChartBuilder::on(area)
            .caption(&panel.title, (FONT, 16))
            .margin(6)
            .margin_right(16)
            .x_label_area_size(36)
            .y_label_area_size(54)
            .build_cartesian_2d(x_range.clone(), y_range.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style((FONT, 14))
            .x_desc(self.x.label)
            .y_desc(self.y.label)
            .x_labels(self.x.tick_count(&x_range))
            .y_labels(self.y.tick_count(&y_range))
            .x_label_formatter(&|&place| self.x.tick_text(place))
            .y_label_formatter(&|&place| self.y.tick_text(place))
            .draw()?;
        let floor = (!intervals.is_empty()).then_some(y_range.start);
        for (index, line) in panel.lines.iter().enumerate() {
            let place = |&(x, y): &(f64, f64)| self.x.place(x).zip(self.y.place(y).or(floor));
            let places: Vec<_> = line.iter().filter_map(place).collect();
            if places.len() == 1 || floor.is_some() {
                // Earlier lines have larger rings, so that later ones do not hide them.
                let radius =
                    3 + (panel.lines.len() - 1 - index).min(3) as i32 * i32::from(floor.is_some());
                chart.draw_series(
                    places
                        .iter()
                        .map(|&at| Circle::new(at, radius, stroke(index))),
                )?;
            }
            chart.draw_series(LineSeries::new(places, stroke(index)))?;
        }
        for (index, bars) in intervals.iter().enumerate() {
            let place = |y: f64| self.y.place(y).unwrap_or(f64::MIN).max(y_range.start);
            let bar = |&[x, low, high]: &[f64; 3]| {
                PathElement::new(
                    [(x, place(low)), (x, place(high))],
                    stroke(index).stroke_width(1),
                )
            };
            // A run of zeros has one interval, which is drawn at its start.
            let runs = bars.chunk_by(|a, b| a[1] == 0.0 && a[1..] == b[1..]);
            chart.draw_series(runs.map(|run| bar(&run[0])))?;
        }
        if floor.is_some() {
            return Ok(());
        }
        self.note_what_is_missing(area, panel)
    }

    /// Names the lines that end above the plot, or at a zero that a logarithm cannot show.
    fn note_what_is_missing(&self, area: &Area<'_>, panel: &Panel) -> anyhow::Result<()> {
        let names = |is_missing: &dyn Fn(f64) -> bool| {
            let lines = self.legend.iter().zip(&panel.lines);
            let missing =
                lines.filter(|(_, line)| line.last().is_some_and(|end| is_missing(end.1)));
            missing.map(|(name, _)| name.as_str()).collect::<Vec<_>>()
        };
        let (top, is_logarithmic) = (self.y.ceiling, self.y.scale != Scale::Linear);
        let notes = [
            ("diverged", names(&|y| !y.is_finite())),
            ("off the top", names(&|y| y.is_finite() && y > top)),
            ("reached 0", names(&|y| is_logarithmic && y == 0.0)),
        ];
        let notes = notes.iter().filter(|(_, names)| !names.is_empty());
        for (row, (what, names)) in (0..).zip(notes) {
            let text = match names.len() == self.legend.len() {
                true => format!("{what}: all"),
                false => format!("{what}: {}", names.join(", ")),
            };
            area.draw(&Text::new(text, (130, 202 - 14 * row), (FONT, 13)))?;
        }
        Ok(())
    }
}

fn stroke(index: usize) -> ShapeStyle {
    COLOURS[index % COLOURS.len()].stroke_width(2)
}
