//! The `demo` command.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::outcome::Outcome;
use undertone_io::channel_files::write_unclipped;
use undertone_io::outlet::stdout;
use undertone_io::recording::{Depth, Recording, WavSpec};
use undertone_io::text::Shown;
use undertone_lab::output::{BurstLine, LineFormat, escaped, printable};
use undertone_phy::message::Reassembler;
use undertone_phy::receive::{Burst, Receiver};
use undertone_phy::transmit::{Transmitter, TransmitterSettings};
use undertone_sim::channel::Channel;

const SAMPLE_RATE_HZ: u32 = 48_000;
/// The noise before and after the bursts.
const QUIET_SAMPLES: usize = SAMPLE_RATE_HZ as usize / 2;
const MAX_TEXT_BYTES: usize = 16_384;
const MESSAGE: &str =
    "Mooring 7 to ship: 11.4 C at 6 m, current 0.3 m/s to the north-east, battery 87 %.";

#[derive(clap::Args)]
pub(super) struct Args {
    /// Text to send, up to 16 KiB
    #[arg(short, long, default_value = MESSAGE, hide_default_value = true, allow_hyphen_values = true)]
    text: String,
    /// One of the presets of `simulate --list`
    #[arg(short, long, value_name = "NAME", default_value = "harbour-shrimp")]
    channel: String,
    /// Signal power over the Gaussian noise power in 4 kHz; impulses come on top
    #[arg(long, value_name = "DB", default_value_t = 12.0)]
    #[arg(allow_negative_numbers = true)]
    snr: f64,
    /// Another seed gives another sea
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Keep the hydrophone's recording in this file
    #[arg(short, long, value_name = "OUT.wav")]
    output: Option<PathBuf>,
    /// Print only the bursts, as `rx --json` does, or a transfer's result
    #[arg(long)]
    json: bool,
    /// Run an acknowledged transfer between two live stations: of the text, repeated to so many bytes
    #[arg(long, value_name = "BYTES", num_args = 0..=1, default_missing_value = "40000", conflicts_with = "output", value_parser = clap::value_parser!(u32).range(1..=1 << 24))]
    transfer: Option<u32>,
    /// Run a mission: a moving vehicle sends an image through a relay, and an urgent order overtakes it
    #[arg(long, conflicts_with_all = ["text", "channel", "snr", "output", "json", "transfer"])]
    mission: bool,
}

pub(super) fn run(args: &Args) -> anyhow::Result<Outcome> {
    ensure!(
        args.text.len() <= MAX_TEXT_BYTES,
        "the demo sends up to {MAX_TEXT_BYTES} bytes: for more, use tx, simulate and rx"
    );
    if args.mission {
        return super::live::mission::run(args.seed);
    }
    if let Some(bytes) = args.transfer {
        let message: Vec<u8> = args.text.bytes().cycle().take(bytes as usize).collect();
        let channel = Channel::preset(&args.channel)?.with_snr_db(args.snr);
        let story = format!("simulated {} at {} dB SNR", args.channel, args.snr);
        return super::live::demo::run(&message, channel, &story, args.seed, args.json);
    }
    let folder;
    let path = match &args.output {
        Some(path) => path.clone(),
        None => {
            folder =
                tempfile::tempdir().context("cannot create a temporary folder: give --output")?;
            folder.path().join("demo.wav")
        }
    };
    ensure!(
        *path != *"-" && (path.is_file() || !path.exists()),
        "the demo reads its recording back: give --output the name of a file"
    );
    let story = transmit(args, &path)?;
    let bursts = receive(&path)?;

    let mut reassembler = Reassembler::new();
    let packets = bursts.iter().flat_map(|burst| &burst.packet);
    let mut messages = packets.flat_map(|packet| reassembler.push(packet));
    let is_whole = messages.any(|it| it.bytes() == args.text.as_bytes());
    if args.json {
        (bursts.iter()).try_for_each(|burst| BurstLine::new(burst).print(LineFormat::Json))?;
    } else {
        tell(&story, &bursts, is_whole.then_some(args.text.as_bytes()))?;
    }
    Ok(Outcome::done_if(is_whole))
}

/// Sends the text through the channel into a WAV file, and returns what was done, in words.
fn transmit(args: &Args, path: &Path) -> anyhow::Result<String> {
    let channel = Channel::preset(&args.channel)?.with_snr_db(args.snr);
    let settings = TransmitterSettings::default();
    let transmitter = Transmitter::new(&settings, SAMPLE_RATE_HZ)?;
    let sent = Vec::from_iter(transmitter.bursts(args.text.as_bytes())?.flatten());
    let quiet = vec![0.0; QUIET_SAMPLES];
    let padded = [&quiet[..], &sent, &quiet].concat();
    let heard = channel.apply(&padded, SAMPLE_RATE_HZ, args.seed)?;
    let spec = WavSpec {
        sample_rate_hz: SAMPLE_RATE_HZ,
        channels: channel.hydrophones(),
        depth: Depth::S24,
    };
    write_unclipped(path, spec, heard)?;
    let file = match &args.output {
        Some(path) => printable(&path.shown()),
        None => "a temporary WAV file; keep it with --output demo.wav".into(),
    };
    Ok(format!(
        "Sent      \"{}\"\n          {} bytes in {:.2} s of BPSK, {} Bd on {} Hz\n\
         Channel   {}, simulated, at {} dB SNR\n          {}\n\
         Recorded  {file}",
        escaped(args.text.as_bytes()),
        args.text.len(),
        sent.len() as f64 / f64::from(SAMPLE_RATE_HZ),
        settings.band.baud(),
        settings.band.carrier_hz(),
        args.channel,
        args.snr,
        Channel::preset_summary(&args.channel)?,
    ))
}

fn receive(path: &Path) -> anyhow::Result<Vec<Burst>> {
    let mut recording = Recording::open(path)?;
    let mut receiver = Receiver::new(&Default::default(), SAMPLE_RATE_HZ, recording.channels)?;
    let mut bursts = Vec::new();
    while let Some(block) = recording.next_block()? {
        bursts.extend(receiver.push(block));
    }
    bursts.extend(receiver.finish());
    Ok(bursts)
}

fn tell(story: &str, bursts: &[Burst], arrived: Option<&[u8]>) -> io::Result<()> {
    let mut out = stdout();
    writeln!(out, "{story}")?;
    for burst in bursts {
        let quality = &burst.quality;
        writeln!(
            out,
            "Heard     a burst at {:.3} s: SNR {:.1} dB, echoes over {:.1} ms, {:.1} % of samples blanked",
            burst.time_s,
            quality.snr_in_db,
            quality.delay_spread_ms,
            100.0 * quality.impulse_share
        )?;
        match burst.packet {
            Ok(_) => writeln!(
                out,
                "          equalized to {:.1} dB, {:.2} % of bits wrong before decoding, check sum good",
                quality.snr_out_db,
                100.0 * quality.raw_ber
            )?,
            Err(failure) => writeln!(out, "          failed: {failure}")?,
        }
    }
    let verdict = match arrived.map(escaped) {
        Some(text) => format!("Received  \"{text}\"\n          every byte as sent"),
        None => "Lost      the message did not arrive whole: try a higher --snr".into(),
    };
    writeln!(out, "{verdict}")
}
