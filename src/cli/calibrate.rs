//! The `calibrate` command.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};

use super::outcome::Outcome;
use super::recording_options::RecordingOptions;
use crate::options::{Link, LinkOptions, ReceiverOptions};
use undertone_io::array_file;
use undertone_io::outlet::stdout;
use undertone_io::recording::{cannot_write, ensure_not_input, ensure_writable};
use undertone_io::text::Shown;
use undertone_lab::batch::inputs;
use undertone_phy::array::{Direction, Sighting, apart_deg, calibrate, toward};
use undertone_phy::receive::Receiver;

/// Bearings closer than this say no more of the rotation than one does.
const APART_DEG: f64 = 20.0;
/// A calibration that leaves more than this has been given a wrong bearing or a wrong array.
const MAX_ERROR_DEG: f64 = 5.0;
/// The bursts that are taken from each recording.
const MAX_BURSTS: usize = 50;

#[derive(clap::Args)]
#[command(mut_arg("key_file", |flag| flag.hide(true)), mut_arg("array", |flag| flag.help("The hydrophones' places as drawn: a line x,y,z in metres for each channel")))]
pub(super) struct Args {
    /// Recordings of bursts from three or more known directions, as in north.wav@0 or deep.wav@90,-20
    #[arg(required = true, value_name = "FILE@BEARING[,ELEVATION]", value_parser = parse_source)]
    sources: Vec<(PathBuf, [f64; 2])>,
    /// The calibrated array, for --array
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    input: RecordingOptions,
    #[command(flatten)]
    link: LinkOptions,
    #[command(flatten)]
    receiver: ReceiverOptions,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    let link = args.link.resolve()?;
    let settings = args.receiver.settings(&link)?;
    let array = settings.array;
    ensure!(
        !array.is_empty(),
        "give --array, with the hydrophones' places as drawn"
    );
    ensure!(
        settings.channels.is_empty(),
        "every channel is calibrated: leave out --channels"
    );
    let mut bearings_deg: Vec<f64> = Vec::new();
    for &(_, [bearing_deg, _]) in &args.sources {
        let is_new = bearings_deg
            .iter()
            .all(|&other| apart_deg(bearing_deg, other) >= APART_DEG);
        bearings_deg.extend(is_new.then_some(bearing_deg));
    }
    ensure!(
        bearings_deg.len() >= 3,
        "give recordings from at least three bearings, {APART_DEG}° or more apart"
    );
    let files = args
        .sources
        .iter()
        .map(|source| &source.0)
        .chain(args.receiver.array_file(&link));
    ensure_not_input(&args.output, files.chain(&args.link.profile))?;
    ensure_writable(&args.output)?;

    let (mut sightings, mut truths_deg) = (Vec::new(), Vec::new());
    for (path, [bearing_deg, elevation_deg]) in &args.sources {
        let found = directions(args, &link, path).with_context(|| path.shown())?;
        tracing::info!("{}: bursts {}", path.shown(), found.len());
        let toward = toward(bearing_deg.to_radians(), elevation_deg.to_radians());
        truths_deg.extend(found.iter().map(|_| *bearing_deg));
        sightings.extend(found.into_iter().map(|found| Sighting {
            wavefront: found.wavefront,
            toward,
        }));
    }
    let (rotation, array) = calibrate(&array, &sightings)
        .context("no burst was heard on every channel: check each hydrophone")?;
    let errors_deg = sightings
        .into_iter()
        .zip(truths_deg)
        .map(|(seen, truth_deg)| {
            let found = Direction::of(seen.wavefront, &array);
            let bearings_deg = found.iter().flat_map(|found| {
                found
                    .bearing_deg
                    .map(|angle| angle.0)
                    .into_iter()
                    .chain(found.candidates_deg.iter().map(|angles| angles[0]))
            });
            bearings_deg
                .map(|found_deg| apart_deg(found_deg, truth_deg).powi(2))
                .fold(180.0 * 180.0, f64::min)
        });
    let squares = Vec::from_iter(errors_deg);
    let error_deg = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
    if error_deg > MAX_ERROR_DEG {
        tracing::error!(
            "the best calibration leaves {error_deg:.1}° rms, so none is written: check the bearings, the channels' order and --sound-speed"
        );
        return Ok(Outcome::Undelivered);
    }
    std::fs::write(&args.output, array_file::text(&array))
        .with_context(|| cannot_write(&args.output))?;
    let delays = Vec::from_iter(
        array
            .iter()
            .map(|element| format!("{:.1}", 1e6 * element.delay_s)),
    )
    .join(", ");
    writeln!(
        stdout(),
        "turned {:.2}° clockwise; delays {delays} µs; bearings now err by {error_deg:.2}° rms",
        rotation.to_degrees()
    )?;
    Ok(Outcome::Done)
}

/// Those of the bursts that were delivered.
fn directions(args: &Args, link: &Link, path: &Path) -> anyhow::Result<Vec<Direction>> {
    let mut recording = inputs::open(path, &args.input.hints())?;
    let mut receiver = Receiver::new(
        &args.receiver.settings(link)?,
        recording.sample_rate_hz,
        recording.channels,
    )?;
    let mut bursts = Vec::new();
    while bursts.len() < MAX_BURSTS
        && let Some(samples) = recording.next_block()?
    {
        bursts.extend(receiver.push(samples));
    }
    let delivered = bursts
        .into_iter()
        .chain(receiver.finish())
        .filter(|burst| burst.packet.is_ok());
    let found = Vec::from_iter(
        delivered.filter_map(|burst| burst.quality.direction.map(|direction| *direction)),
    );
    if found.is_empty() {
        bail!("no burst was decoded: check it with `undertone rx`");
    }
    Ok(found)
}

fn parse_source(text: &str) -> Result<(PathBuf, [f64; 2]), &'static str> {
    let parse = || {
        let (path, angles) = text.rsplit_once('@')?;
        let (bearing, elevation) = angles.split_once(',').unwrap_or((angles, "0"));
        let angles_deg: [f64; 2] = [bearing.parse().ok()?, elevation.parse().ok()?];
        (angles_deg[0].abs() <= 360.0 && angles_deg[1].abs() <= 90.0)
            .then(|| (path.into(), angles_deg))
    };
    parse().ok_or("give a file, @, and its bearing in degrees, with any elevation after a comma")
}
