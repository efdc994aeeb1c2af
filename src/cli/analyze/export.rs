//! Complex arrays as NumPy's `.npy` or as CSV, and the channel as a uwa-channels file.

use std::io::{self, Write};

use num_complex::Complex32;

use undertone_io::recording::{ensure_not_input, write_file, write_npy};
use undertone_io::{measured_file, response_file};
use undertone_lab::analyze::{Settings, Transmission};
use undertone_lab::output::analysis::rule_name;
use undertone_phy::waveform::Band;

/// The response is thinned to this many steps of time.
const MAX_STEPS: usize = 256;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Format {
    /// NumPy arrays of complex64
    Npy,
    /// A row for each value, with its indices and its real and imaginary parts
    Csv,
}

/// The name and length of each axis, the slowest first.
type Axes<'a> = &'a [(&'a str, usize)];

/// Writes the files of the transmission with this number, if `--export` asks for them.
pub(super) fn write(
    args: &super::Args,
    settings: &Settings,
    number: usize,
    found: &Transmission,
) -> anyhow::Result<()> {
    let Some(folder) = &args.export else {
        return Ok(());
    };
    let save = |name: &str, axes: Axes<'_>, values: &[Complex32]| {
        let (ending, write): (_, fn(&mut _, _, _) -> _) = match args.export_format {
            Format::Npy => ("npy", npy),
            Format::Csv => ("csv", csv),
        };
        let path = folder.join(format!("{number}-{name}.{ending}"));
        ensure_not_input(&path, args.inputs())?;
        write_file(&path, |file| write(file, axes, values))
    };
    if let Some(detail) = &found.channel().detail {
        let stride = detail.taps.len().div_ceil(MAX_STEPS);
        let rows: Vec<_> = detail.taps.iter().step_by(stride).cloned().collect();
        let (hydrophones, lags) = (rows[0].len(), rows[0][0].len());
        let axes = [
            ("step", rows.len()),
            ("hydrophone", hydrophones),
            ("lag", lags),
        ];
        save("response", &axes, &rows.concat().concat())?;
        let measured = |band| {
            response_file::measured(
                detail,
                band,
                settings.pulse,
                settings.receiver.sound_speed_mps,
            )
        };
        if let Some(measured) = Band::new(settings.carrier_hz, settings.baud)
            .ok()
            .and_then(measured)
        {
            let path = folder.join(format!("{number}-channel.mat"));
            ensure_not_input(&path, args.inputs())?;
            measured_file::write(&path, &measured)?;
        }
    }
    for result in &found.results {
        let name = |what: &str| format!("{}-{what}", rule_name(result));
        let (forward, back) = (&result.feedforward_taps, &result.feedback_taps);
        let axes = [("symbol", result.symbols.len())];
        save(&name("symbols"), &axes, &result.symbols)?;
        let axes = [("hydrophone", forward.len()), ("tap", forward[0].len())];
        save(&name("feedforward"), &axes, &forward.concat())?;
        save(&name("feedback"), &[("tap", back.len())], back)?;
    }
    Ok(())
}

fn npy(out: &mut impl Write, axes: Axes<'_>, values: &[Complex32]) -> io::Result<()> {
    write_npy(out, &Vec::from_iter(axes.iter().map(|axis| axis.1)), values)
}

fn csv(out: &mut impl Write, axes: Axes<'_>, values: &[Complex32]) -> io::Result<()> {
    let names: String = axes.iter().map(|(name, _)| format!("{name},")).collect();
    writeln!(out, "{names}real,imag")?;
    for (index, value) in values.iter().enumerate() {
        let mut stride = values.len();
        for (_, len) in axes {
            stride /= len;
            write!(out, "{},", index / stride % len)?;
        }
        writeln!(out, "{},{}", value.re, value.im)?;
    }
    Ok(())
}
