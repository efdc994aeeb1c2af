//! `study curve`: error rates against SNR.

use super::output::TableArgs;
use crate::cli::progress::progress_bar;
use crate::options::CurveOptions;
use undertone_lab::study::curve::MAX_LEVELS;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    options: CurveOptions,
    /// Signal power over the noise power in 4 kHz, in dB
    #[arg(long, value_name = "FROM:STEP:TO", default_value = "-6:2:16", allow_hyphen_values = true, value_parser = levels)]
    snr: Levels,
    /// Values of Eb/N0 in place of those, for each payload bit with all overhead
    #[arg(long, value_name = "FROM:STEP:TO", conflicts_with = "snr", allow_hyphen_values = true, value_parser = levels)]
    ebn0: Option<Levels>,
    #[command(flatten)]
    table: TableArgs,
}

#[derive(Clone)]
struct Levels(Vec<f64>);

fn levels(text: &str) -> Result<Levels, String> {
    let numbers: Result<Vec<f64>, _> = text.split(':').map(str::parse).collect();
    let [from, step, to] = match numbers.as_deref() {
        Ok(&[only]) => [only, 1.0, only],
        Ok(&[from, step, to]) => [from, step, to],
        _ => return Err("give one level, or three numbers as in -6:2:16".into()),
    };
    let steps = (to - from) / step + 1e-9;
    if !(step > 0.0 && (0.0..MAX_LEVELS as f64).contains(&steps)) {
        return Err(format!("give up to {MAX_LEVELS} rising levels"));
    }
    Ok(Levels(
        (0..=steps as u32)
            .map(|n| from + f64::from(n) * step)
            .collect(),
    ))
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let Levels(levels_db) = args.ebn0.as_ref().unwrap_or(&args.snr).clone();
    let plan = (args.options).plan(levels_db, args.ebn0.is_some(), args.table.start()?)?;
    let curves = plan.run(&progress_bar())?;
    if let Some(folder) = &args.table.output {
        curves.save_plot(&folder.join("curve.svg"))?;
    }
    args.table.print("curve", &curves.table())
}
