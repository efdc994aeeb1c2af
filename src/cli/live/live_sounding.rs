//! `loopback --probe`: plays a probe, and sounds what comes back.

use std::io::Write;

use anyhow::{bail, ensure};

use super::signals::stop_on_signal;
use super::station::StationOptions;
use crate::cli::outcome::Outcome;
use undertone_io::audio::Reading;
use undertone_io::outlet::stdout;
use undertone_lab::output::{json_line, sounding};
use undertone_lab::sounding::{DEFAULT_MAX_DELAY_MS, Settings, noise_probe, sound};
use undertone_sim::channel::{MAX_SAMPLES, Sound};

const MAX_PROBE_S: f64 = 60.0;
/// How long the recording outlasts the probe: the devices' buffers, and 3 km of water.
const LATE_S: f64 = 2.5;

pub(super) fn run(station: &StationOptions, seconds: f64, json: bool) -> anyhow::Result<Outcome> {
    ensure!(
        (0.1..=MAX_PROBE_S).contains(&seconds),
        "--probe is out of range: choose 0.1 to {MAX_PROBE_S} s"
    );
    let (link, stop) = (station.link.resolve()?, stop_on_signal()?);
    ensure!(
        station.output.ptt(&link).is_none(),
        "--probe does not key an amplifier: key it by hand, and leave --ptt out"
    );
    let (mut input, output, receiver) = station.devices(&link)?;
    let (level_db, format) = (station.transmitter.settings(&link).level_db, input.format());
    let probe = noise_probe(link.band, seconds, level_db, output.format.rate_hz)?;
    let frames = ((seconds + LATE_S) * f64::from(format.rate_hz)) as usize;
    ensure!(
        frames * format.channels <= MAX_SAMPLES,
        "the recording would pass {MAX_SAMPLES} samples: shorten --probe"
    );
    output.queue.lock().samples.extend(&probe);

    let (mut channels, mut block) = (vec![Vec::new(); format.channels], Vec::new());
    while channels[0].len() < frames {
        if stop.is_requested() {
            return Ok(Outcome::Undelivered);
        }
        match input.read(&mut block) {
            Reading::Samples | Reading::Rerouted => {}
            Reading::Overrun(_) => {
                bail!("the computer fell behind and lost samples: raise --buffer, and try again")
            }
            _ => bail!("the device stopped before the probe had come back"),
        }
        for (index, channel) in channels.iter_mut().enumerate() {
            let own = block.iter().skip(index).step_by(format.channels);
            channel.extend(own.map(|&x| if x.is_finite() { x } else { 0.0 }));
        }
    }
    if output.queue.lock().underruns > 0 {
        tracing::warn!("the output ran dry, so the figures may be too poor: raise --buffer");
    }
    let probe = Sound {
        sample_rate_hz: output.format.rate_hz,
        channels: vec![probe],
    };
    drop((input, output));
    let recording = Sound {
        sample_rate_hz: format.rate_hz,
        channels,
    };
    let settings = Settings {
        receiver,
        max_delay_s: DEFAULT_MAX_DELAY_MS.min(1e7 / link.band.baud()) / 1e3,
    };
    let Some(found) = sound(&recording, &probe, &settings)? else {
        tracing::warn!("the probe did not come back: check the devices, the cable and the volume");
        return Ok(Outcome::Undelivered);
    };
    let text = if json {
        json_line(&sounding::fields(None, &found))
    } else {
        sounding::text(&found)
    };
    writeln!(stdout(), "{text}")?;
    Ok(Outcome::Done)
}
