//! A sounding's page: the response over time, the scattering function and the SNR by frequency.

use super::image::data_url;
use crate::output::sounding::summary;
use crate::sounding::Sounding;
use undertone_phy::dsp::{decibels, vector};

/// The colours span this many decibels. An arrival that fades is spread over many cells of Doppler.
const RESPONSE_DB: f32 = 40.0;
const SCATTERING_DB: f32 = 60.0;
/// A plot's size, which is also the most cells in its picture.
const WIDTH: usize = 640;
const HEIGHT: usize = 280;

/// One HTML file that needs no other.
pub fn sounding_page(name: &str, sounding: &Sounding) -> String {
    let [rows, hydrophones, delays] = sounding.shape;
    let [delays_s, times_s] = sounding.axes_s();
    let delay_ms = (
        "Delay (ms)",
        [delays_s[0], delays_s[delays - 1]].map(|s| 1e3 * s),
    );
    let response = picture(delays, rows, RESPONSE_DB, |delay, row| {
        sounding.taps[row * hydrophones * delays + delay].norm_sqr()
    });

    let scattering = &sounding.figures.scattering;
    let (all_hz, reach_hz) = (
        &scattering.frequencies_hz,
        1.5 * scattering.highest_hz(1e-3).max(1.0) as f32,
    );
    let [first, end] = [-reach_hz, reach_hz].map(|edge| all_hz.partition_point(|&hz| hz <= edge));
    let spread = picture(delays, end - first, SCATTERING_DB, |delay, bin| {
        scattering.powers[delay][first + bin]
    });

    let spectrum = &sounding.figures.spectrum;
    let snrs_db = Vec::from_iter(spectrum.snrs.iter().map(|&snr| f64::from(decibels(snr))));
    let top_db = (snrs_db.iter().copied().fold(0.0, f64::max) / 10.0).floor() * 10.0 + 10.0;
    let ([low_hz, high_hz], bottom_db) = (sounding.band_hz, top_db - 50.0);
    let point = |(hz, db): (&f64, &f64)| {
        let (x, y) = (
            (hz - low_hz) / (high_hz - low_hz),
            (top_db - db) / (top_db - bottom_db),
        );
        format!(
            "{:.1},{:.1} ",
            x.clamp(0.0, 1.0) * WIDTH as f64,
            y.min(1.0) * HEIGHT as f64
        )
    };
    let points: String = spectrum
        .frequencies_hz
        .iter()
        .zip(&snrs_db)
        .map(point)
        .collect();
    let line =
        format!(r##"<polyline points="{points}" fill="none" stroke="#0072b2" stroke-width="2"/>"##);

    let name = name.replace('&', "&amp;").replace('<', "&lt;");
    let doppler_hz = (
        "Doppler (Hz)",
        [all_hz[first], all_hz[end - 1]].map(f64::from),
    );
    [
        format!("<!doctype html><html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\"><title>Sounding of {name}</title>"),
        "<style>body{font:15px/1.5 sans-serif;max-width:760px;margin:2em auto}svg{width:100%;font-size:13px}</style>".into(),
        format!("<h1>Sounding of {name}</h1><p>{}</p>", summary(sounding).join("<br>").replace("  ", " · ")),
        format!("<p>From dark to light, colours span {RESPONSE_DB} dB in the response and {SCATTERING_DB} dB in the scattering function. The motion that all arrivals share is taken out.</p>"),
        plot("Response of the first hydrophone", delay_ms, ("Time (s)", [0.0, times_s[rows - 1]]), &response),
        plot("Scattering function", delay_ms, doppler_hz, &spread),
        plot("Signal over noise", ("Frequency (Hz)", sounding.band_hz), ("SNR (dB)", [bottom_db, top_db]), &line),
    ]
    .join("\n")
}

/// A grid of powers. Where it has more cells than the plot has pixels, each shows the strongest.
fn picture(
    columns: usize,
    rows: usize,
    range_db: f32,
    power: impl Fn(usize, usize) -> f32,
) -> String {
    let (width, height) = (columns.min(WIDTH), rows.min(HEIGHT));
    let mut pixels = vec![0.0_f32; width * height];
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        let pixel = &mut pixels[row * height / rows * width + column * width / columns];
        *pixel = pixel.max(power(column, row));
    }
    let peak = vector::greatest(&pixels);
    let url = data_url(width, height, |x, y| {
        1.0 + decibels(pixels[y * width + x] / peak) / range_db
    })
    .unwrap_or_default();
    format!(r#"<image href="{url}" width="{WIDTH}" height="{HEIGHT}" preserveAspectRatio="none"/>"#)
}

/// An axis is its label and the values at its ends.
fn plot(title: &str, x: (&str, [f64; 2]), y: (&str, [f64; 2]), content: &str) -> String {
    let text = |x: f64, y: f64, anchor: &str, words: &str| {
        format!(r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}">{words}</text>"#)
    };
    let (width, height) = (WIDTH as f64, HEIGHT as f64);
    let mut labels =
        text(width / 2.0, height + 38.0, "middle", x.0) + &text(-60.0, -12.0, "start", y.0);
    labels.extend(
        ticks(x.1).map(|(place, value)| text(place * width, height + 18.0, "middle", &value)),
    );
    labels.extend(
        ticks(y.1).map(|(place, value)| text(-8.0, (1.0 - place) * height + 4.0, "end", &value)),
    );
    format!(
        r#"<h2>{title}</h2><svg viewBox="-64 -28 {} {}">{content}<rect width="{WIDTH}" height="{HEIGHT}" fill="none" stroke="gray"/>{labels}</svg>"#,
        WIDTH + 96,
        HEIGHT + 76
    )
}

/// Round values between two ends, each with its place from 0 to 1.
fn ticks([low, high]: [f64; 2]) -> impl Iterator<Item = (f64, String)> {
    let span = (high - low).max(1e-3);
    let decade = 10_f64.powf((span / 8.0).log10().floor());
    let step = decade
        * [1.0, 2.0, 5.0]
            .into_iter()
            .find(|it| it * decade >= span / 8.0)
            .unwrap_or(10.0);
    let values =
        ((low / step).ceil() as i64..=(high / step).floor() as i64).map(move |n| n as f64 * step);
    values.map(move |value| ((value - low) / span, (value as f32).to_string()))
}
