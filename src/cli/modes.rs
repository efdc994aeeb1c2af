//! The `modes` command.

use std::io::Write;

use super::outcome::Outcome;
use crate::options::LinkOptions;
use undertone_io::outlet::stdout;
use undertone_lab::output::{json_line, rounded};
use undertone_phy::waveform::{Layout, Mode};

#[derive(clap::Args)]
#[command(mut_arg("key_file", |flag| flag.hide(true)))]
pub(super) struct Args {
    /// Print one JSON object for each mode
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    link: LinkOptions,
}

/// One mode's figures, for a burst of its usual size.
#[derive(serde::Serialize)]
struct Row {
    name: Mode,
    modulation: &'static str,
    code_rate: f64,
    spreading: usize,
    burst_bytes: usize,
    max_burst_bytes: usize,
    burst_s: f64,
    rate_bps: f64,
    needed_snr_db: f64,
    back_off_db: f64,
}

impl Row {
    fn new(mode: Mode, baud: f64) -> Self {
        let burst_s = Layout::new(mode, mode.burst_bytes()).symbol_count() as f64 / baud;
        Self {
            name: mode,
            modulation: mode.scheme().modulation.name(),
            code_rate: rounded(mode.code_rate(), 3),
            spreading: mode.scheme().spreading,
            burst_bytes: mode.burst_bytes(),
            max_burst_bytes: mode.max_burst_bytes(),
            burst_s: rounded(burst_s, 3),
            rate_bps: rounded(8.0 * mode.burst_bytes() as f64 / burst_s, 0),
            needed_snr_db: rounded(mode.needed_snr_db(), 1),
            back_off_db: rounded(mode.back_off_db(), 1),
        }
    }
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let baud = args.link.resolve()?.band.baud();
    let mut out = stdout();
    if !args.json {
        writeln!(
            out,
            "mode       symbols  code rate  bytes   burst      net rate  SNR needed"
        )?;
    }
    for &mode in Mode::ALL {
        let row = Row::new(mode, baud);
        if args.json {
            writeln!(out, "{}", json_line(&row))?;
        } else {
            writeln!(
                out,
                "{mode:<10} {:<8} {:>9.2} {:>6} {:>5.1} s {:>7} bit/s {:>8.1} dB",
                row.modulation,
                row.code_rate,
                row.burst_bytes,
                row.burst_s,
                row.rate_bps,
                row.needed_snr_db
            )?;
        }
    }
    if !args.json {
        tracing::info!(
            "Rates are at {baud} Bd. The SNR is for a single path, in {baud} Hz; echoes and motion ask for more."
        );
    }
    Ok(Outcome::Done)
}
