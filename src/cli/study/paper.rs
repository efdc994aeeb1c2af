//! The `study paper` command.

use std::io::Write;
use std::path::PathBuf;

use anyhow::ensure;

use crate::cli::progress::progress_bar;
use undertone_io::channel_files::load_channel;
use undertone_io::outlet::stdout;
use undertone_io::recording::prepare_folder;
use undertone_io::text::Shown;
use undertone_lab::study::paper::{self, Parameters};
use undertone_phy::equalizer::{Rule, Settings};
use undertone_sim::channel::{Channel, NoiseKind};

/// Repeats and runs.
const FULL: (usize, u64) = (10_000, 10);
const QUICK: (usize, u64) = (200, 2);

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Args {
    /// The folder for each experiment's SVG plot and CSV file
    #[arg(short, long, value_name = "DIR", default_value = "study-paper")]
    output: PathBuf,
    /// Take seconds: 200 repeats and 2 runs
    #[arg(long)]
    quick: bool,
    /// The record's length in 28-bit sequences, up to 100000 [default: 10000]
    #[arg(long, value_name = "N")]
    repeats: Option<usize>,
    /// Records to average over, each with its own channel and noise, up to 1000 [default: 10]
    #[arg(long, value_name = "N")]
    runs: Option<u64>,
    /// The same seed gives the same result
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    equalizers: EqualizerArgs,
    #[command(flatten)]
    channel: ChannelArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Equalizers")]
struct EqualizerArgs {
    /// The rules to compare. RLS is very slow at these lengths
    #[arg(long = "rule", value_name = "RULE,...", value_delimiter = ',')]
    #[arg(ignore_case = true, default_value = "sa,lms,lclms,lclma")]
    rules: Vec<Rule>,
    /// Feed-forward taps
    #[arg(long, value_name = "N", default_value_t = 362)]
    ff_taps: usize,
    /// How many of those are anti-causal [default: half]
    #[arg(long, value_name = "N")]
    anticausal_taps: Option<usize>,
    /// The DFEs' feedback taps
    #[arg(long, value_name = "N", default_value_t = 150)]
    fb_taps: usize,
    /// The feed-forward step of the literal and the normalized panels
    #[arg(long, value_name = "MU", default_value_t = 0.1)]
    ff_step: f32,
    /// The feedback step of the literal and the normalized panels
    #[arg(long, value_name = "MU", default_value_t = 0.01)]
    fb_step: f32,
    /// The logarithmic rules' parameter
    #[arg(long, default_value_t = 1.0)]
    a: f32,
    /// The values in the sweep of a, up to 7
    #[arg(long, value_name = "A,...", value_delimiter = ',')]
    #[arg(default_value = "0.01,0.1,1,10,100")]
    a_sweep: Vec<f32>,
    /// The share of the symbols that is known in the decision-directed experiment
    #[arg(long, value_name = "SHARE", default_value_t = 0.1)]
    training_share: f64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Channel")]
struct ChannelArgs {
    /// A preset or a TOML file, as for `simulate`, with a sea or a list of paths
    #[arg(long, value_name = "NAME", default_value = "paper")]
    channel: PathBuf,
    /// The symbol rate
    #[arg(long, value_name = "BD", default_value_t = 4000.0)]
    baud: f64,
    /// Eb/N0 of the NASE experiments
    #[arg(long, value_name = "DB", default_value_t = 30.0)]
    snr: f32,
    /// Eb/N0 of the BER experiments, up to 32 values
    #[arg(long, value_name = "DB,...", value_delimiter = ',')]
    #[arg(allow_hyphen_values = true, default_value = "10,20,30,40,50,60")]
    snr_sweep: Vec<f32>,
    /// The share of the samples that carry an impulse [default: the channel's, 0.1]
    #[arg(long, value_name = "SHARE")]
    impulse_share: Option<f64>,
    /// An impulse's variance over the Gaussian noise's [default: the channel's, 40]
    #[arg(long, value_name = "DB")]
    impulse_db: Option<f64>,
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let parameters = args.parameters()?;
    parameters.check()?;
    prepare_folder(&args.output)?;
    let results = paper::run(parameters, &progress_bar())?;
    results.save(&args.output)?;
    tracing::info!("the plots and CSV files are in {}", args.output.shown());
    let mut out = stdout();
    writeln!(out, "NASE over the whole record at {} dB", args.channel.snr)?;
    for table in results.summaries() {
        write!(out, "\n{table}")?;
    }
    Ok(())
}

impl Args {
    fn parameters(&self) -> anyhow::Result<Parameters> {
        let (equalizers, channel) = (&self.equalizers, &self.channel);
        let (repeats, runs) = if self.quick { QUICK } else { FULL };
        let mut ber_snrs_db = channel.snr_sweep.clone();
        ber_snrs_db.sort_by(f32::total_cmp);
        Ok(Parameters {
            rules: equalizers.rules.clone(),
            equalizer: undertone_phy::update!(Settings {
                a: equalizers.a,
                feedforward_step: equalizers.ff_step,
                feedback_step: equalizers.fb_step,
                feedforward_taps: equalizers.ff_taps,
                feedback_taps: equalizers.fb_taps,
                ..Settings::default()
            }),
            anticausal_taps: equalizers.anticausal_taps.unwrap_or(equalizers.ff_taps / 2),
            repeats: self.repeats.unwrap_or(repeats),
            runs: self.runs.unwrap_or(runs),
            snr_db: channel.snr,
            ber_snrs_db,
            training_share: equalizers.training_share,
            a_values: equalizers.a_sweep.clone(),
            channel: channel.load()?,
            baud: channel.baud,
            seed: self.seed,
        })
    }
}

impl ChannelArgs {
    fn load(&self) -> anyhow::Result<Channel> {
        let mut channel = load_channel(&self.channel)?;
        ensure!(
            self.channel.extension().is_none()
                || channel.sea.is_some()
                || !channel.paths.is_empty(),
            "{} has no arrivals: give it a [sea] table or a [[path]]",
            self.channel.shown()
        );
        let noise = &mut channel.noise;
        if self.impulse_share.or(self.impulse_db).is_some() {
            noise.kind = Some(NoiseKind::Impulsive);
        }
        noise.impulse_share = self.impulse_share.unwrap_or(noise.impulse_share);
        noise.impulse_db = self.impulse_db.unwrap_or(noise.impulse_db);
        Ok(channel)
    }
}
