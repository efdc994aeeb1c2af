//! Complex arrays as NumPy's `.npy` or as CSV.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::Context;
use num_complex::Complex32;

use undertone_io::recording::{ensure_not_input, ensure_writable, write_npy};
use undertone_lab::analyze::Transmission;
use undertone_lab::output::analysis::rule_name;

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

pub(super) struct Exporter<'a> {
    folder: &'a Path,
    format: Format,
    inputs: [&'a Path; 2],
}

impl<'a> Exporter<'a> {
    pub(super) fn new(
        folder: &'a Path,
        format: Format,
        inputs: [&'a Path; 2],
    ) -> anyhow::Result<Self> {
        fs::create_dir_all(folder)
            .with_context(|| format!("cannot create the folder {}", folder.display()))?;
        ensure_writable(&folder.join("1-response.npy"))?;
        Ok(Self {
            folder,
            format,
            inputs,
        })
    }

    /// Writes the files of the transmission with this number.
    pub(super) fn write(&self, number: usize, transmission: &Transmission) -> anyhow::Result<()> {
        if let Some(detail) = &transmission.channel().detail {
            let stride = detail.taps.len().div_ceil(MAX_STEPS);
            let rows: Vec<_> = detail.taps.iter().step_by(stride).cloned().collect();
            let axes = [
                ("step", rows.len()),
                ("hydrophone", rows[0].len()),
                ("lag", rows[0][0].len()),
            ];
            self.save(
                &format!("{number}-response"),
                &axes,
                &rows.concat().concat(),
            )?;
        }
        for result in &transmission.results {
            let name = |what: &str| format!("{number}-{}-{what}", rule_name(result));
            let (symbols, forward, back) = (
                &result.symbols,
                &result.feedforward_taps,
                &result.feedback_taps,
            );
            self.save(&name("symbols"), &[("symbol", symbols.len())], symbols)?;
            let axes = [("hydrophone", forward.len()), ("tap", forward[0].len())];
            self.save(&name("feedforward"), &axes, &forward.concat())?;
            self.save(&name("feedback"), &[("tap", back.len())], back)?;
        }
        Ok(())
    }

    fn save(&self, name: &str, axes: Axes<'_>, values: &[Complex32]) -> anyhow::Result<()> {
        let path = self.folder.join(name).with_extension(match self.format {
            Format::Npy => "npy",
            Format::Csv => "csv",
        });
        ensure_not_input(&path, self.inputs)?;
        let shape: Vec<usize> = axes.iter().map(|&(_, len)| len).collect();
        let write = || {
            let mut file = BufWriter::new(File::create(&path)?);
            match self.format {
                Format::Npy => write_npy(&mut file, &shape, values)?,
                Format::Csv => write_csv(&mut file, axes, values)?,
            }
            file.flush()
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

fn write_csv(out: &mut impl Write, axes: Axes<'_>, values: &[Complex32]) -> io::Result<()> {
    axes.iter()
        .try_for_each(|(name, _)| write!(out, "{name},"))?;
    writeln!(out, "real,imag")?;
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
