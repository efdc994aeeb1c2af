//! The layout of the monitor, its list of bursts and its counts.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::prelude::*;
use ratatui::widgets::{Block, Paragraph};

use super::plots;
use super::view::{Monitor, State};
use crate::cli::live::reception::{self, Counts};
use undertone_io::live::Event;
use undertone_lab::output::{LineFormat, content};
use undertone_link::test_pattern::{rate_text, test_number};
use undertone_phy::receive::Detail;

const LIST_HEADING: &str = " time s   SNR   out    m/s  echo ms  mode       content";

pub(super) fn draw(frame: &mut Frame<'_>, monitor: &Monitor, counts: &Counts) {
    let rows = Layout::vertical([Length(1), Fill(8), Fill(8), Fill(6), Length(1)]);
    let [header, input, last_burst, list, footer] = rows.areas(frame.area());
    let [levels, spectrum] = Layout::horizontal([Fill(1), Fill(2)]).areas(input);
    let [response, constellation, learning] =
        Layout::horizontal([Fill(3), Fill(2), Fill(3)]).areas(last_burst);

    frame.render_widget(header_line(monitor), header);
    frame.render_widget(Line::from(" q quits").dim().right_aligned(), header);
    frame.render_widget(&monitor.levels, levels);
    frame.render_widget(&monitor.spectrum, spectrum);
    let none = Detail::default();
    let detail = monitor.detail.as_ref().unwrap_or(&none);
    plots::response(detail, response, frame.buffer_mut());
    plots::constellation(detail, constellation, frame.buffer_mut());
    plots::learning_curve(detail, learning, frame.buffer_mut());

    let block = Block::bordered()
        .title(LIST_HEADING)
        .title_bottom(verdict(monitor));
    let first = monitor
        .history
        .len()
        .saturating_sub(block.inner(list).height.into());
    let lines: Vec<_> = monitor.history.range(first..).map(list_line).collect();
    frame.render_widget(Paragraph::new(lines).block(block), list);
    frame.render_widget(footer_line(monitor, counts), footer);
}

fn header_line(monitor: &Monitor) -> Line<'_> {
    let state = match monitor.state {
        State::Listening => " listening ".reversed(),
        State::Receiving => " receiving ".green().reversed(),
        State::DeviceAway => " NO DEVICE ".red().reversed(),
    };
    Line::from(vec![
        state,
        format!(" {:.0} s  {}", monitor.time_s, monitor.title).into(),
    ])
}

/// What the last burst with a header says of the channel.
fn verdict(monitor: &Monitor) -> String {
    let last = monitor.history.iter().rev().find_map(|event| match event {
        Event::Burst(heard) => heard.burst.mode.map(|_| &heard.burst.quality),
        _ => None,
    });
    last.map_or(String::new(), |quality| {
        let mode = quality
            .fastest_mode
            .map_or("none".into(), |mode| mode.to_string());
        let limit = format!("{:?}", quality.limited_by).to_lowercase();
        format!(" fastest mode: {mode}; limited by {limit} ")
    })
}

fn list_line(event: &Event) -> Line<'static> {
    let burst = match event {
        Event::Burst(heard) => &heard.burst,
        Event::Notice(notice) => return Line::from(notice.to_string()).yellow(),
        Event::Janus(heard) => return reception::janus_line(heard, None, LineFormat::Text).into(),
        Event::Tick(_) | Event::Link(_) => return Line::default(),
    };
    let quality = &burst.quality;
    let equalized = match burst.mode {
        Some(mode) => format!(
            "{:5.1} {:+6.2} {:8.1}  {mode:9}",
            quality.snr_out_db, quality.doppler_mps, quality.delay_spread_ms
        ),
        None => String::new(),
    };
    let figures = format!(
        "{:7.1} {:5.1} {equalized:32}",
        burst.time_s, quality.snr_in_db
    );
    match burst.packet.as_ref().map(test_number) {
        Ok(Some(number)) => format!("{figures}  {} #{number}", content(burst)).into(),
        Ok(None) => format!("{figures}  {}", content(burst)).into(),
        Err(_) => Line::from(format!("{figures}  FAILED: {}", content(burst))).red(),
    }
}

fn footer_line(monitor: &Monitor, counts: &Counts) -> Line<'static> {
    let count = |name: &str, count: u64| {
        let text = Span::from(format!("  {name} {count}"));
        if count > 0 { text.red() } else { text }
    };
    let mut spans = vec![
        format!(" delivered {}", counts.delivered).into(),
        count("failed", counts.failed),
        count("overruns", monitor.faults.overruns),
    ];
    if let Some(tests) = counts.tests.summary() {
        spans.push(count("tests lost", tests.sent - tests.delivered));
        spans.push(format!("  raw BER {}", rate_text(tests.ber_before_decoding)).into());
    }
    spans.into()
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use ratatui::backend::TestBackend;

    use super::*;
    use crate::{Receiver, ReceiverSettings, Transmitter, TransmitterSettings};
    use undertone_io::audio::Format;
    use undertone_io::live::{Meter, TimedBurst};

    /// A monitor that has seen one burst, and clipping on the last channel.
    fn monitor(channels: usize, payload: &[u8]) -> Monitor {
        let settings = undertone_phy::update!(ReceiverSettings {
            detail: true,
            ..ReceiverSettings::default()
        });
        let format = Format {
            rate_hz: 48_000,
            channels,
            sample: undertone_io::audio::SampleFormat::F32,
        };
        let mut monitor = Monitor::new("card", format, &settings);

        let transmitter = Transmitter::new(&TransmitterSettings::default(), 48_000).unwrap();
        let mut receiver = Receiver::new(&settings, 48_000, 1).unwrap();
        let mut bursts = receiver.push(&transmitter.bursts(payload).unwrap().next().unwrap());
        bursts.extend(receiver.finish());
        let heard = TimedBurst {
            burst: bursts.remove(0),
            began: Instant::now(),
            latency: Duration::ZERO,
            origin: undertone_link::Origin::Other,
        };
        monitor.keep(Event::Burst(Box::new(heard)));

        let mut meter = Meter::new(channels);
        meter.push(&[vec![0.1; channels - 1], vec![1.0]].concat());
        monitor.levels.update(&meter.take_levels(), 1.0);
        monitor.spectrum.update(&meter.latest());
        monitor
    }

    fn screen(monitor: &Monitor, width: u16, height: u16) -> String {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        let frame = terminal
            .draw(|frame| draw(frame, monitor, &Counts::default()))
            .unwrap();
        frame
            .buffer
            .content
            .iter()
            .map(|cell| cell.symbol())
            .collect()
    }

    #[test]
    fn everything_fits_in_80_by_24_and_payloads_stay_text() {
        let text = screen(&monitor(2, b"\x1b[2Jhi"), 80, 24);
        for part in [
            " -20",
            "CLIP",
            "band 9.5 to 14.5",
            "Response",
            "Constellation",
            "Learning",
            "\\u{1b}[2Jhi",
            "overruns 0",
            "fastest mode: qam256",
        ] {
            assert!(text.contains(part), "{part} is missing from {text}");
        }
    }

    #[test]
    fn many_channels_and_tiny_terminals_are_drawn() {
        let monitor = monitor(64, b"hi");
        assert!(screen(&monitor, 80, 24).contains("▆!"));
        for (width, height) in [(0, 0), (1, 1), (10, 5), (30, 12), (300, 100)] {
            assert_eq!(
                screen(&monitor, width, height).chars().count(),
                usize::from(width * height)
            );
        }
    }
}
