//! The field's channel files: Watermark's, and those of the uwa-channels library.
//!
//! | | Watermark | uwa-channels |
//! |---|---|---|
//! | Response | `h`, time × delay | `h_hat`, delay × receiver × time |
//! | Rates and centre | `fs_t`, `fs_tau`, `fc` | `params.fs_time`, `params.fs_delay`, `params.fc` |
//! | Motion | `V0` | `theta_hat` or `phi_hat`, receiver × sample; `f_resamp` |

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use hdf5_pure::mat::{MatBuilder, Options};
use num_complex::Complex32;

use crate::recording::{MatArrays, write_file};
use crate::text::Shown;
use undertone_phy::error::SettingsError;
use undertone_sim::channel::{Between, Measured, Record, Tracked};

/// Watermark's speed of sound.
const SOUND_SPEED_MPS: f64 = 1500.0;
/// The most taps in a Watermark file, all of which each replay goes through.
const MAX_WATERMARK_TAPS: u64 = 1 << 27;

/// The channel in a file of either collection, or `None` for any other file. Its response stays
/// in the file until a replay needs it.
pub fn open(path: &Path) -> anyhow::Result<Option<Measured>> {
    let Some(file) = MatArrays::open(path)? else {
        return Ok(None);
    };
    let measured = if file.shape("h_hat").is_some() {
        uwa_channels(file)?
    } else if file.shape("fs_tau").is_some() || file.shape("fs_t").is_some() {
        watermark(file)?
    } else {
        return Ok(None);
    };
    measured.check()?;
    Ok(Some(measured))
}

fn number(file: &MatArrays, name: &str) -> anyhow::Result<Option<f64>> {
    let Some(shape) = file.shape(name) else {
        return Ok(None);
    };
    ensure!(
        shape.iter().all(|&len| len == 1),
        "`{name}` must be one number"
    );
    let mut value = 0.0;
    file.read(name, 0..1, |re, _| value = re)?;
    Ok(Some(value))
}

fn needed(file: &MatArrays, name: &str) -> anyhow::Result<f64> {
    number(file, name)?.with_context(|| format!("it has no `{name}`, which a channel file needs"))
}

fn watermark(file: MatArrays) -> anyhow::Result<Measured> {
    let Some(&[rows, delays]) = file.shape("h") else {
        bail!("a Watermark file needs `h`, a matrix of time by delay");
    };
    ensure!(
        rows.saturating_mul(delays) <= MAX_WATERMARK_TAPS,
        "`h` is past the limit of {MAX_WATERMARK_TAPS} taps: save it in parts"
    );
    let shape = [rows as usize, 1, delays as usize];
    Ok(Measured {
        carrier_hz: needed(&file, "fc")?,
        delay_rate_hz: needed(&file, "fs_tau")?,
        row_rate_hz: needed(&file, "fs_t")?,
        shape,
        between: Between::Linear,
        tracked: Tracked::Nothing,
        time_scale: 1.0 - number(&file, "V0")?.unwrap_or(0.0) / SOUND_SPEED_MPS,
        record: Arc::new(Stored {
            file,
            shape,
            is_watermark: true,
            phase: "",
        }),
    })
}

fn uwa_channels(file: MatArrays) -> anyhow::Result<Measured> {
    let Some(&[delays, hydrophones, rows]) = file.shape("h_hat") else {
        bail!("`h_hat` must have the axes delay, receiver and time");
    };
    let version = number(&file, "version")?.unwrap_or(1.0);
    ensure!(
        version >= 1.0,
        "it is of version {version}: download the file of version 1 or later"
    );
    let phases = [
        ("phi_hat", Tracked::PhaseAndDelay),
        ("theta_hat", Tracked::Phase),
    ];
    let (phase, tracked) = (phases
        .into_iter()
        .find(|(name, _)| file.shape(name).is_some()))
    .unwrap_or(("", Tracked::Nothing));
    ensure!(
        file.shape(phase)
            .is_none_or(|shape| matches!(shape, &[len, _] if len == hydrophones)),
        "`{phase}` must have a row for each of the {hydrophones} receiver(s)"
    );
    let shape = [rows, hydrophones, delays].map(|len| len as usize);
    Ok(Measured {
        carrier_hz: needed(&file, "params.fc")?,
        delay_rate_hz: needed(&file, "params.fs_delay")?,
        row_rate_hz: needed(&file, "params.fs_time")?,
        shape,
        between: Between::Spline,
        tracked,
        time_scale: number(&file, "f_resamp")?.unwrap_or(1.0).recip(),
        record: Arc::new(Stored {
            file,
            shape,
            is_watermark: false,
            phase,
        }),
    })
}

#[derive(Debug)]
struct Stored {
    file: MatArrays,
    shape: [usize; 3],
    is_watermark: bool,
    /// The name of the tracked phase.
    phase: &'static str,
}

impl Stored {
    fn read(
        &self,
        name: &str,
        columns: Range<usize>,
        take: impl FnMut(f64, f64),
    ) -> Result<(), SettingsError> {
        (self
            .file
            .read(name, columns.start as u64..columns.end as u64, take))
        .map_err(|error| {
            SettingsError(format!("cannot replay {}: {error}", self.file.path.shown()))
        })
    }
}

impl Record for Stored {
    fn taps(&self, rows: Range<usize>) -> Result<Vec<Complex32>, SettingsError> {
        let [all_rows, hydrophones, delays] = self.shape;
        let (mut taps, mut index) = (vec![Complex32::ZERO; rows.len() * hydrophones * delays], 0);
        let tap = |re: f64, im: f64| Complex32::new(re as f32, im as f32);
        if self.is_watermark {
            self.read("h", 0..delays, |re, im| {
                if rows.contains(&(index % all_rows)) {
                    taps[(index % all_rows - rows.start) * delays + index / all_rows] = tap(re, im);
                }
                index += 1;
            })?;
        } else {
            self.read("h_hat", rows, |re, im| {
                taps[index] = tap(re, im);
                index += 1;
            })?;
        }
        Ok(taps)
    }

    fn phases_rad(&self, samples: Range<usize>) -> Result<Vec<f64>, SettingsError> {
        let mut phases = Vec::new();
        self.read(self.phase, samples, |phase, _| phases.push(phase))?;
        Ok(phases)
    }
}

/// A channel as the bytes of a uwa-channels file.
pub fn to_bytes(measured: &Measured) -> anyhow::Result<Vec<u8>> {
    let [rows, hydrophones, delays] = measured.shape;
    let taps = Vec::from_iter(
        measured
            .record
            .taps(0..rows)?
            .into_iter()
            .map(|tap| (tap.re, tap.im)),
    );
    let mut file = MatBuilder::new(Options::default());
    file.write_complex_f32("h_hat", &[delays, hydrophones, rows], &taps)?;
    drop(taps);
    file.struct_("params", |params| {
        params.write_scalar_f64("fs_delay", measured.delay_rate_hz)?;
        params.write_scalar_f64("fs_time", measured.row_rate_hz)?;
        params.write_scalar_f64("fc", measured.carrier_hz).map(drop)
    })?;
    file.write_scalar_f64("version", 1.0)?;
    if measured.tracked != Tracked::Nothing {
        let samples = (measured.duration_s() * measured.delay_rate_hz).ceil() as usize + delays;
        let phases = measured.record.phases_rad(0..samples)?;
        let name = if measured.tracked == Tracked::Phase {
            "theta_hat"
        } else {
            "phi_hat"
        };
        file.write_f64(name, &[hydrophones, phases.len() / hydrophones], &phases)?;
    }
    if measured.time_scale != 1.0 {
        file.write_scalar_f64("f_resamp", measured.time_scale.recip())?;
    }
    Ok(file.finish()?)
}

/// Saves a channel as a uwa-channels file.
pub fn write(path: &Path, measured: &Measured) -> anyhow::Result<()> {
    let bytes = to_bytes(measured)?;
    write_file(path, |file| std::io::Write::write_all(file, &bytes))
}
