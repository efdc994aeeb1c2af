//! The large-scale part of the Qarabaqi–Stojanovic model: rays in water of one sound speed,
//! between a flat surface and a flat bottom, by the method of images.

use num_complex::Complex64;
use serde::Deserialize;

use super::level::amplitude;
use super::limits::{Drawn, MAX_DELAY_S, check};
use undertone_phy::error::SettingsError;

/// Over a hard bottom the rays hardly weaken. Those with more bounces than this are left out.
const MAX_BOUNCES: i32 = 50;

/// A sea's settings. Heights are above the bottom. The defaults are the model's published ones.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sea {
    pub depth_m: f64,
    pub range_m: Drawn,
    pub source_height_m: f64,
    /// The middle of a vertical array.
    pub receiver_height_m: f64,
    /// The hydrophones stand closer than this if the water is too shallow.
    pub hydrophone_spacing_m: f64,
    /// Power falls as distance to this power: 1 is cylindrical, 2 spherical.
    pub spreading: f64,
    pub bottom_speed_mps: f64,
    pub bottom_density_ratio: f64,
    /// Further loss at each bounce.
    pub surface_loss_db: f64,
    pub bottom_loss_db: f64,
    /// Rays this much weaker than the direct one are left out.
    pub cut_db: f64,
    /// Scattered paths in each reflected ray.
    pub micro_paths: usize,
    /// The share of a reflected ray's power that is not scattered.
    pub specular_share: f64,
    pub surface_variance_m2: f64,
    pub bottom_variance_m2: f64,
    /// The 3 dB width of the spectrum of a micro-path's delay.
    pub micro_bandwidth_hz: f64,
    pub wave_rms_m: f64,
    pub wave_period_s: Drawn,
    /// The standard deviation of the slow changes in depth, heights and range.
    pub drift_m: f64,
    pub drift_step_s: f64,
    /// The correlation of those changes from one step to the next.
    pub drift_memory: f64,
}

impl Default for Sea {
    fn default() -> Self {
        Self {
            depth_m: 100.0,
            range_m: Drawn::Fixed(1000.0),
            source_height_m: 20.0,
            receiver_height_m: 50.0,
            hydrophone_spacing_m: 3.0,
            spreading: 1.7,
            bottom_speed_mps: 1200.0,
            bottom_density_ratio: 1.8,
            surface_loss_db: 0.0,
            bottom_loss_db: 0.0,
            cut_db: 26.0,
            micro_paths: 20,
            specular_share: 0.0,
            surface_variance_m2: 1.125,
            bottom_variance_m2: 0.5625,
            micro_bandwidth_hz: 5e-4,
            wave_rms_m: 0.035,
            wave_period_s: Drawn::Fixed(100.0),
            drift_m: 1.0,
            drift_step_s: 60.0,
            drift_memory: 0.9,
        }
    }
}

impl Sea {
    pub(super) fn check(&self) -> Result<(), SettingsError> {
        self.range_m.check("range_m", 0.1..=100_000.0)?;
        self.wave_period_s.check("wave_period_s", 0.5..=1e4)?;
        [
            ("depth_m", self.depth_m, 0.1..=11_000.0),
            ("source_height_m", self.source_height_m, 0.0..=self.depth_m),
            (
                "receiver_height_m",
                self.receiver_height_m,
                0.0..=self.depth_m,
            ),
            (
                "hydrophone_spacing_m",
                self.hydrophone_spacing_m,
                0.0..=1000.0,
            ),
            ("spreading", self.spreading, 0.0..=2.0),
            ("bottom_speed_mps", self.bottom_speed_mps, 100.0..=10_000.0),
            (
                "bottom_density_ratio",
                self.bottom_density_ratio,
                0.1..=10_000.0,
            ),
            ("surface_loss_db", self.surface_loss_db, 0.0..=100.0),
            ("bottom_loss_db", self.bottom_loss_db, 0.0..=100.0),
            ("cut_db", self.cut_db, 0.0..=100.0),
            ("micro_paths", self.micro_paths as f64, 0.0..=100.0),
            ("specular_share", self.specular_share, 0.0..=1.0),
            ("surface_variance_m2", self.surface_variance_m2, 0.0..=100.0),
            ("bottom_variance_m2", self.bottom_variance_m2, 0.0..=100.0),
            ("micro_bandwidth_hz", self.micro_bandwidth_hz, 0.0..=1.0),
            ("wave_rms_m", self.wave_rms_m, 0.0..=10.0),
            ("drift_m", self.drift_m, 0.0..=100.0),
            ("drift_step_s", self.drift_step_s, 1.0..=1e6),
            ("drift_memory", self.drift_memory, 0.0..=1.0),
        ]
        .into_iter()
        .try_for_each(|(key, value, range)| check(key, value, range))
    }

    /// The heights of `count` hydrophones, lowest first.
    pub(super) fn heights_m(&self, count: usize) -> impl Iterator<Item = f64> {
        let middle_m = self.receiver_height_m;
        let room_m = 2.0 * middle_m.min(self.depth_m - middle_m);
        let spacing_m = self.hydrophone_spacing_m.min(room_m / (count + 1) as f64);
        (0..count).map(move |i| middle_m + spacing_m * (i as f64 - (count - 1) as f64 / 2.0))
    }
}

/// Where the boundaries and the two ends are, at one moment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Geometry {
    pub depth_m: f64,
    pub range_m: f64,
    pub source_height_m: f64,
    pub receiver_height_m: f64,
}

/// A mirror image of the source, at height `2·order·depth ± source height`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Image {
    order: i32,
    flipped: bool,
}

impl Image {
    pub(super) const DIRECT: Self = Self {
        order: 0,
        flipped: false,
    };

    pub(super) fn surface_bounces(self) -> i32 {
        self.order.abs()
    }

    pub(super) fn bottom_bounces(self) -> i32 {
        (self.order - i32::from(self.flipped)).abs()
    }

    /// The ray's length, and the sine of its grazing angle.
    pub(super) fn line(self, geometry: &Geometry) -> (f64, f64) {
        /// Keeps the direct ray's loss finite when one end runs into the other.
        const MIN_LENGTH_M: f64 = 1e-3;
        let source_m = geometry.source_height_m * if self.flipped { -1.0 } else { 1.0 };
        let rise_m =
            2.0 * f64::from(self.order) * geometry.depth_m + source_m - geometry.receiver_height_m;
        let length_m = geometry.range_m.hypot(rise_m).max(MIN_LENGTH_M);
        (length_m, rise_m.abs() / length_m)
    }
}

/// One ray at one moment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ray {
    pub length_m: f64,
    pub grazing_sine: f64,
    /// Relative to the direct ray, at the carrier.
    pub gain: Complex64,
}

/// A sea, and the sound that crosses it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Waveguide {
    pub sea: Sea,
    pub carrier_hz: f64,
    pub sound_speed_mps: f64,
}

impl Waveguide {
    /// The images whose rays are strong enough to keep, the earliest first.
    pub(super) fn images(&self, geometry: &Geometry) -> Vec<Image> {
        let direct_m = Image::DIRECT.line(geometry).0;
        let matters = |&image: &Image| {
            let ray = self.trace(image, geometry);
            ray.gain.norm() >= amplitude(-self.sea.cut_db)
                && ray.length_m - direct_m < MAX_DELAY_S * self.sound_speed_mps
        };
        let mut images: Vec<Image> = (-MAX_BOUNCES / 2..=MAX_BOUNCES / 2)
            .flat_map(|order| [false, true].map(|flipped| Image { order, flipped }))
            .filter(matters)
            .collect();
        images.sort_by(|a, b| a.line(geometry).0.total_cmp(&b.line(geometry).0));
        images
    }

    pub(super) fn trace(&self, image: Image, geometry: &Geometry) -> Ray {
        let (length_m, grazing_sine) = image.line(geometry);
        let extra_db = self.loss_db(length_m) - self.loss_db(Image::DIRECT.line(geometry).0);
        let surface = -amplitude(-self.sea.surface_loss_db);
        let bottom = self.bottom_reflection(grazing_sine) * amplitude(-self.sea.bottom_loss_db);
        Ray {
            length_m,
            grazing_sine,
            gain: amplitude(-extra_db)
                * surface.powi(image.surface_bounces())
                * bottom.powi(image.bottom_bounces()),
        }
    }

    /// Spreading and absorption at the carrier, relative to 1 m.
    pub(super) fn loss_db(&self, length_m: f64) -> f64 {
        10.0 * self.sea.spreading * length_m.log10()
            + thorp_db_per_km(self.carrier_hz) * length_m / 1000.0
    }

    /// Rayleigh's coefficient for a fluid bottom. Below the critical angle it is a pure phase,
    /// here for signals that go as exp(+jωt).
    fn bottom_reflection(&self, grazing_sine: f64) -> Complex64 {
        let index = self.sound_speed_mps / self.sea.bottom_speed_mps;
        let below = Complex64::from(index.powi(2) - 1.0 + grazing_sine.powi(2))
            .sqrt()
            .conj();
        let above = self.sea.bottom_density_ratio * grazing_sine.max(1e-9);
        (above - below) / (above + below)
    }
}

/// Thorp's absorption in sea water.
pub(super) fn thorp_db_per_km(frequency_hz: f64) -> f64 {
    let f2 = (frequency_hz / 1000.0).powi(2);
    0.11 * f2 / (1.0 + f2) + 44.0 * f2 / (4100.0 + f2) + 2.75e-4 * f2 + 0.003
}
