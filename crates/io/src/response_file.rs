//! One burst as an `.npz` file: what `rx --export` writes, and `simulate --response` replays.

use std::io;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use num_complex::Complex32;

use crate::recording::{NpzReader, NpzWriter, Values};
use crate::text::Shown;
use undertone_phy::dsp::Pulse;
use undertone_phy::receive::{Burst, Detail, ReceiverSettings};
use undertone_phy::waveform::Band;
use undertone_sim::channel::{Measured, Replay};

/// The most elements in an array: 256 MiB of response.
const MAX_COUNT: usize = 1 << 25;
/// How far a point of an axis may be from an even spacing, in steps.
const AXIS_TOLERANCE: f64 = 0.01;

/// Stands in each file as `about`.
const ABOUT: &str = "\
response[time, hydrophone, delay]: complex baseband of one symbol after the matched filter, with the motion taken out
time_s[time]: from the burst's start
delay_s[delay]: from the first arrival
doppler_mps[time]: closing speed
phase_rad[time]: carrier phase, unwrapped, less that of the mean speed
mse_db[time]: the equalizer's mean squared error over the symbol power
symbols[symbol]: the equalizer's output, for symbols of unit mean power
start_s: the burst's start in its file";

/// The file's bytes. A burst with no detail has empty arrays.
pub fn write(burst: &Burst, file: &str, settings: &ReceiverSettings) -> io::Result<Vec<u8>> {
    let none = Detail::default();
    let detail = burst.detail.as_ref().unwrap_or(&none);
    let [time_s, delay_s] = axes(detail);

    let mut npz = NpzWriter::default();
    npz.add("response", &shape(detail), &detail.taps.concat().concat())?;
    npz.add("time_s", &[time_s.len()], &time_s)?;
    npz.add("delay_s", &[delay_s.len()], &delay_s)?;
    npz.add("symbols", &[detail.symbols.len()], &detail.symbols)?;
    for (name, track) in [
        ("doppler_mps", &detail.doppler_mps),
        ("phase_rad", &detail.phase_rad),
        ("mse_db", &detail.mse_db),
    ] {
        npz.add(name, &[track.len()], track)?;
    }
    for (name, value) in [
        ("carrier_hz", settings.band.carrier_hz()),
        ("baud", settings.band.baud()),
        ("roll_off", Band::ROLL_OFF),
        ("sound_speed_mps", settings.sound_speed_mps),
        ("start_s", burst.time_s),
        ("snr_in_db", burst.quality.snr_in_db.into()),
        ("snr_out_db", burst.quality.snr_out_db.into()),
    ] {
        npz.add(name, &[], &[value])?;
    }
    npz.add("ok", &[], &[burst.packet.is_ok()])?;
    let mode = burst.mode.map_or("unknown".into(), |mode| mode.to_string());
    npz.add_text("mode", &mode)?;
    npz.add_text("file", file)?;
    npz.add_text("about", ABOUT)?;
    npz.finish()
}

/// A tracked response as a channel that other tools can replay, unless it is empty.
pub fn measured(
    detail: &Detail,
    band: Band,
    pulse: Pulse,
    sound_speed_mps: f64,
) -> Option<Measured> {
    let mach = |&speed: &f32| f64::from(speed) / sound_speed_mps;
    let replay = Replay {
        band,
        response: detail.taps.clone(),
        step_s: detail.step_s.into(),
        delay_step_s: f64::from(detail.delay_step_ms) / 1e3,
        mach: detail.doppler_mps.iter().map(mach).collect(),
    };
    let is_whole = !shape(detail).contains(&0) && replay.mach.len() == replay.response.len();
    (is_whole && replay.check().is_ok()).then(|| replay.to_measured_with(pulse))
}

/// The response's steps of time, hydrophones and delays.
pub fn shape(detail: &Detail) -> [usize; 3] {
    let taps = &detail.taps;
    let delays = taps.iter().flatten().next().map_or(0, Vec::len);
    [taps.len(), taps.first().map_or(0, Vec::len), delays]
}

/// The response's times and delays, in seconds.
pub fn axes(detail: &Detail) -> [Vec<f64>; 2] {
    let [steps, _, delays] = shape(detail);
    let axis = |len: usize, first: f64, step: f64| -> Vec<f64> {
        (0..len).map(|index| first + index as f64 * step).collect()
    };
    let step_s = f64::from(detail.step_s);
    let [first_s, delay_step_s] =
        [detail.first_delay_ms, detail.delay_step_ms].map(|ms| f64::from(ms) / 1e3);
    [
        axis(steps, step_s / 2.0, step_s),
        axis(delays, first_s, delay_step_s),
    ]
}

/// Whether a file is a ZIP archive, as every `.npz` is.
pub fn is_npz(path: &Path) -> bool {
    let mut start = [0; 2];
    let read = |mut file: std::fs::File| io::Read::read_exact(&mut file, &mut start);
    path.is_file() && std::fs::File::open(path).and_then(read).is_ok() && &start == b"PK"
}

/// The channel in a file that [`write()`] made, or a user's file of the same layout.
pub fn read(path: &Path) -> anyhow::Result<Replay> {
    let mut arrays = Arrays(NpzReader::open(path)?);
    let response = (arrays.optional("response")?).with_context(|| missing("response"))?;
    let (&[steps, hydrophones, delays], true) = (&response.shape[..], response.is_complex) else {
        bail!("`response` must be complex, with the axes time, hydrophone and delay");
    };
    ensure!(
        !response.numbers.is_empty(),
        "its response is empty: choose another burst"
    );
    if arrays.real("ok", 1)?.is_some_and(|ok| ok[0] == 0.0) {
        tracing::warn!(
            "{} is of a burst that failed, so its response may be wrong",
            path.shown()
        );
    }
    let tap = |parts: &[f64]| Complex32::new(parts[0] as f32, parts[1] as f32);
    let taps = |parts: &[f64]| parts.chunks(2).map(tap).collect();
    let row = |parts: &[f64]| parts.chunks(2 * delays).map(taps).collect();
    let band = Band::new(arrays.number("carrier_hz")?, arrays.number("baud")?)?;
    let mach = match arrays.real("doppler_mps", steps)? {
        Some(speeds) => {
            let sound_speed_mps = arrays.number("sound_speed_mps")?;
            speeds.iter().map(|speed| speed / sound_speed_mps).collect()
        }
        None => vec![0.0; steps],
    };
    ensure!(delays > 1, "`response` needs more than one delay");
    let rows = response.numbers.chunks(2 * delays * hydrophones);
    // One response alone holds for any time.
    let step_s = (steps > 1).then(|| arrays.step("time_s", steps));
    let replay = Replay {
        band,
        step_s: step_s.unwrap_or(Ok(1.0))?,
        delay_step_s: arrays.step("delay_s", delays)?,
        response: rows.map(row).collect(),
        mach,
    };
    replay.check()?;
    Ok(replay)
}

struct Arrays(NpzReader);

impl Arrays {
    fn optional(&mut self, name: &str) -> anyhow::Result<Option<Values>> {
        (self.0.read(name, MAX_COUNT)).with_context(|| format!("`{name}`"))
    }

    fn real(&mut self, name: &str, len: usize) -> anyhow::Result<Option<Vec<f64>>> {
        let values = self.optional(name)?;
        ensure!(
            (values.iter()).all(|values| !values.is_complex && values.numbers.len() == len),
            "`{name}` must be {len} real number(s), to go with `response`"
        );
        Ok(values.map(|values| values.numbers))
    }

    fn number(&mut self, name: &str) -> anyhow::Result<f64> {
        Ok(self.real(name, 1)?.with_context(|| missing(name))?[0])
    }

    /// The spacing of an axis of two or more points.
    fn step(&mut self, name: &str, len: usize) -> anyhow::Result<f64> {
        let axis = self.real(name, len)?.with_context(|| missing(name))?;
        let step = (axis[len - 1] - axis[0]) / (len - 1) as f64;
        let is_even = |pair: &[f64]| (pair[1] - pair[0] - step).abs() < AXIS_TOLERANCE * step;
        ensure!(
            axis.windows(2).all(is_even),
            "`{name}` must rise in even steps"
        );
        Ok(step)
    }
}

fn missing(name: &str) -> String {
    format!("it has no array `{name}`: give a file that `rx --export` wrote")
}
