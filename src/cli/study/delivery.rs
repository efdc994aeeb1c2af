//! The studies of the receiver: `study delivery`, `study stages` and `study ceiling`.

use std::iter::once;
use std::path::PathBuf;

use super::output::TableArgs;
use crate::cli::progress::progress_bar;
use crate::options::EqualizerChoice;
use crate::{ReceiverSettings, channel::Channel};
use undertone_io::channel_files::{load_channel, read_files};
use undertone_io::text::Shown;
use undertone_lab::study::Table;
use undertone_lab::study::ceiling::Ceiling;
use undertone_lab::study::delivery::{Condition, Trials, ablations};
use undertone_phy::waveform::Mode;

const CHANNELS: &str =
    "cable,cable-impulsive,tank,room,shelf,shelf-impulsive,harbour,harbour-shrimp,moving,array";
/// The columns of `study stages`: a channel, a mode, and whether a tone is added.
const STAGE_CONDITIONS: [(&str, Mode, bool); 6] = [
    ("cable-impulsive", Mode::Standard, false),
    ("harbour-shrimp", Mode::Standard, false),
    ("tank", Mode::Standard, true),
    ("shelf", Mode::Standard, false),
    ("moving", Mode::Standard, false),
    ("harbour", Mode::Fast, false),
];

#[derive(clap::Args)]
struct TrialArgs {
    /// Bursts for each figure, 10 to 1000
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u64).range(10..=1000))]
    bursts: u64,
    #[command(flatten)]
    table: TableArgs,
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// Presets or TOML files
    #[arg(long = "channel", value_name = "NAME,...", value_delimiter = ',', default_value = CHANNELS)]
    channels: Vec<PathBuf>,
    /// The modes to try
    #[arg(long = "mode", value_name = "MODE,...", value_delimiter = ',')]
    #[arg(default_value = "robust,standard,fast")]
    modes: Vec<Mode>,
    /// Payload bytes [default: 64 in robust, 256 in standard, and a full burst in the others]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    bytes: Option<u16>,
    /// Which equalizer receives the bursts
    #[arg(long, default_value = "auto")]
    equalizer: EqualizerChoice,
    #[command(flatten)]
    trials: TrialArgs,
}

#[derive(clap::Args)]
pub(super) struct StageArgs {
    /// Presets or TOML files, each tried in standard mode [default: six mixed conditions]
    #[arg(long = "channel", value_name = "NAME,...", value_delimiter = ',')]
    channels: Vec<PathBuf>,
    #[command(flatten)]
    trials: TrialArgs,
}

#[derive(clap::Args)]
pub(super) struct CeilingArgs {
    /// Presets or TOML files of channels that do not change
    #[arg(long = "channel", value_name = "NAME,...", value_delimiter = ',')]
    #[arg(default_value = "cable,tank,room")]
    channels: Vec<PathBuf>,
    /// Bursts for each figure, 1 to 1000
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..=1000))]
    bursts: u64,
    #[command(flatten)]
    table: TableArgs,
}

impl StageArgs {
    /// Each column's channel name and condition.
    fn columns(&self) -> anyhow::Result<Vec<(String, Condition)>> {
        let mixed = |(name, mode, tone): (&str, _, _)| {
            let plain = Condition::new(Channel::preset(name)?, mode);
            Ok((name.to_owned(), Condition { tone, ..plain }))
        };
        let standard = |(name, channel)| (name, Condition::new(channel, Mode::Standard));
        match &self.channels[..] {
            [] => STAGE_CONDITIONS.into_iter().map(mixed).collect(),
            names => Ok(load(names)?.into_iter().map(standard).collect()),
        }
    }
}

fn load(names: &[PathBuf]) -> anyhow::Result<Vec<(String, Channel)>> {
    let channels = names.iter().map(|name| {
        let mut channel = load_channel(name)?;
        read_files(&mut channel)?;
        Ok((name.shown(), channel))
    });
    channels.collect()
}

/// The SNR for 90 % delivery, by channel and mode.
pub(super) fn delivery(args: &Args) -> anyhow::Result<()> {
    let (seed, channels) = (args.trials.table.start()?, load(&args.channels)?);
    let progress = progress_bar();
    progress.set_length((channels.len() * args.modes.len()) as u64);
    let mut settings = ReceiverSettings::default();
    settings.equalizer_kind = args.equalizer.kind();
    let columns = args.modes.iter().map(|mode| format!("{mode}_db"));
    let mut table = Table::new(once("channel".into()).chain(columns));
    for (name, channel) in channels {
        let mut row = vec![name];
        for &mode in &args.modes {
            let mut condition = Condition::new(channel.clone(), mode);
            condition.bytes = args.bytes.map_or(condition.bytes, usize::from);
            let trials = Trials::new(&condition, args.trials.bursts, seed)?;
            row.push(cell(trials.threshold_db(&settings)?));
            progress.inc(1);
        }
        table.push(row);
    }
    drop(progress);
    args.trials.table.print("delivery", &table)
}

/// The whole receiver's SNR for 90 % delivery, and how much more it needs without each stage.
pub(super) fn stages(args: &StageArgs) -> anyhow::Result<()> {
    let (seed, columns, ablations) = (args.trials.table.start()?, args.columns()?, ablations());
    let progress = progress_bar();
    progress.set_length((columns.len() * ablations.len()) as u64);
    let mut rows = vec![vec!["receiver".to_owned()], vec!["whole".to_owned()]];
    rows.extend(ablations.iter().map(|&(name, _)| vec![name.to_owned()]));
    for (name, condition) in columns {
        let trials = Trials::new(&condition, args.trials.bursts, seed)?;
        let whole_db = trials.threshold_db(&ReceiverSettings::default())?;
        rows[0].push(heading(name, &condition));
        rows[1].push(cell(whole_db));
        for (row, (_, settings)) in rows[2..].iter_mut().zip(&ablations) {
            let both_db = trials.threshold_db(settings)?.zip(whole_db);
            row.push(cell(both_db.map(|(db, whole_db)| db - whole_db)));
            progress.inc(1);
        }
    }
    drop(progress);
    let mut table = Table::new(&rows[0]);
    rows[1..].iter().for_each(|row| table.push(row));
    args.trials.table.print("stages", &table)
}

/// Output against input SNR. With an output folder, also as a plot.
pub(super) fn ceiling(args: &CeilingArgs) -> anyhow::Result<()> {
    let seed = args.table.start()?;
    let ceiling = Ceiling::measure(load(&args.channels)?, args.bursts, seed)?;
    if let Some(folder) = &args.table.output {
        ceiling.save_plot(&folder.join("ceiling.svg"))?;
    }
    args.table.print("ceiling", &ceiling.table())
}

fn heading(mut name: String, condition: &Condition) -> String {
    if condition.tone {
        name += "+tone";
    }
    if condition.mode != Mode::default() {
        name += &format!("/{}", condition.mode);
    }
    name
}

fn cell(db: Option<f64>) -> String {
    db.map_or("never".to_owned(), |db| format!("{db:.1}"))
}
