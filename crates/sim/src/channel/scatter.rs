//! What changes in a sea: the slow drift of its geometry, and the micro-paths into which a rough,
//! moving boundary splits each ray.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::random::gaussian;
use super::rays::{Geometry, Image, Ray, Sea, Waveguide};
use super::tap::{Arrival, STEP_S, Tap};

/// The sinusoids in one swell.
const WAVES: usize = 6;

/// One draw of a sea, stepped through time.
pub(super) struct SeaState {
    waveguide: Waveguide,
    start: Geometry,
    /// The direct ray's length at the start, to the nearest hydrophone: the delays count from it.
    reference_m: f64,
    drift: Drift,
    bundles: Vec<Bundle>,
    rng: ChaCha8Rng,
}

/// One ray to one hydrophone, with its micro-paths.
struct Bundle {
    hydrophone: usize,
    height_m: f64,
    image: Image,
    /// The ray's gain at the last step is `|gain|·sign·exp(j·phase_rad)`. The phase is unwrapped.
    sign: f64,
    phase_rad: f64,
    micro_paths: Vec<MicroPath>,
}

/// A path that meets the boundaries `height_m` plus its swell away from their mean levels, summed
/// over its bounces. That lengthens it by twice the sine of the grazing angle as much.
struct MicroPath {
    amplitude: f64,
    height_m: f64,
    height_deviation_m: f64,
    /// Each wave's phasor, and its turn in one step.
    swell: Vec<(Complex64, Complex64)>,
}

impl SeaState {
    pub(super) fn new(
        waveguide: Waveguide,
        range_m: f64,
        hydrophones: usize,
        mut rng: ChaCha8Rng,
    ) -> Self {
        let sea = &waveguide.sea;
        let start = Geometry {
            depth_m: sea.depth_m,
            range_m,
            source_height_m: sea.source_height_m,
            receiver_height_m: sea.receiver_height_m,
        };
        let drift = Drift::new(sea, &mut rng);
        let (mut bundles, mut reference_m) = (Vec::new(), f64::INFINITY);
        for (hydrophone, height_m) in sea.heights_m(hydrophones).enumerate() {
            let geometry = start.at_height(height_m);
            reference_m = reference_m.min(Image::DIRECT.line(&geometry).0);
            for image in waveguide.images(&geometry) {
                let ray = waveguide.trace(image, &geometry);
                bundles.push(Bundle {
                    hydrophone,
                    height_m,
                    image,
                    sign: 1.0,
                    phase_rad: 0.0,
                    micro_paths: scatter(&waveguide, image, &ray, &mut rng),
                });
            }
        }
        Self {
            waveguide,
            start,
            reference_m,
            drift,
            bundles,
            rng,
        }
    }

    /// The direct ray's length and its loss, at the start.
    pub(super) fn direct(&self) -> (f64, f64) {
        (self.reference_m, self.waveguide.loss_db(self.reference_m))
    }

    /// The rays at the start, before scattering.
    pub(super) fn arrivals(&self) -> Vec<Arrival> {
        let arrival = |bundle: &Bundle| {
            let geometry = self.start.at_height(bundle.height_m);
            let ray = self.waveguide.trace(bundle.image, &geometry);
            Arrival {
                hydrophone: bundle.hydrophone,
                delay_ms: 1e3 * (ray.length_m - self.reference_m) / self.waveguide.sound_speed_mps,
                gain: ray.gain.norm().copysign(ray.gain.re),
                surface_bounces: bundle.image.surface_bounces(),
                bottom_bounces: bundle.image.bottom_bounces(),
            }
        };
        self.bundles.iter().map(arrival).collect()
    }

    /// Appends every micro-path at `time_s`, which is one step after the last call's.
    pub(super) fn step(
        &mut self,
        time_s: f64,
        closed_m: f64,
        rises_m: [f64; 2],
        taps: &mut Vec<Tap>,
    ) {
        let Waveguide {
            sea,
            carrier_hz,
            sound_speed_mps,
        } = self.waveguide;
        let [depth_m, range_m, source_m, receiver_m] = self.drift.at(time_s, &sea, &mut self.rng);
        let (source_m, receiver_m) = (source_m + rises_m[0], receiver_m + rises_m[1]);
        let depth_m = (self.start.depth_m + depth_m).max(self.start.depth_m / 2.0);
        let memory = (-PI * sea.micro_bandwidth_hz * STEP_S).exp();
        for bundle in &mut self.bundles {
            let geometry = Geometry {
                depth_m,
                range_m: self.start.range_m + range_m - closed_m,
                source_height_m: (self.start.source_height_m + source_m).clamp(0.0, depth_m),
                receiver_height_m: (bundle.height_m + receiver_m).clamp(0.0, depth_m),
            };
            let ray = self.waveguide.trace(bundle.image, &geometry);
            let gain = bundle.follow(ray.gain);
            let advance_s = bundle.phase_rad / (TAU * carrier_hz);
            for path in &mut bundle.micro_paths {
                let extra_m = 2.0 * ray.grazing_sine * path.step(memory, &mut self.rng);
                taps.push(Tap {
                    hydrophone: bundle.hydrophone,
                    delay_s: (ray.length_m + extra_m - self.reference_m) / sound_speed_mps
                        - advance_s,
                    gain: gain * path.amplitude,
                });
            }
        }
    }
}

impl Geometry {
    fn at_height(self, receiver_height_m: f64) -> Self {
        Self {
            receiver_height_m,
            ..self
        }
    }
}

impl Bundle {
    /// Splits a complex gain into a real one, which it returns, and the nearest phase to the last.
    /// The phase becomes a small delay, which is exact at the carrier.
    fn follow(&mut self, gain: Complex64) -> f64 {
        let mut turn = self.sign * gain * Complex64::cis(-self.phase_rad);
        if turn.re < 0.0 {
            (self.sign, turn) = (-self.sign, -turn);
        }
        self.phase_rad += turn.im.atan2(turn.re.abs());
        self.sign * gain.norm()
    }
}

/// A ray's micro-paths, scaled so that its mean power at the carrier is unchanged.
fn scatter(waveguide: &Waveguide, image: Image, ray: &Ray, rng: &mut ChaCha8Rng) -> Vec<MicroPath> {
    let sea = &waveguide.sea;
    let surface_bounces = f64::from(image.surface_bounces());
    let rough_m2 = surface_bounces * sea.surface_variance_m2
        + f64::from(image.bottom_bounces()) * sea.bottom_variance_m2;
    let swell_m2 = surface_bounces * sea.wave_rms_m.powi(2);
    let mut path = |amplitude: f64, variance_m2: f64| MicroPath {
        amplitude,
        height_m: variance_m2.sqrt() * gaussian(rng),
        height_deviation_m: variance_m2.sqrt(),
        swell: swell(sea, swell_m2, rng),
    };
    if rough_m2 == 0.0 || sea.micro_paths == 0 {
        return vec![path(1.0, 0.0)];
    }
    // A path whose phase has variance v keeps exp(−v/2) of its amplitude in the mean, and the
    // means add in phase.
    let rad_per_m = 2.0 * ray.grazing_sine * TAU * waveguide.carrier_hz / waveguide.sound_speed_mps;
    let kept = |variance_m2: f64| (-rad_per_m.powi(2) * variance_m2 / 2.0).exp();
    let count = sea.micro_paths as f64;
    let specular = sea.specular_share.sqrt();
    let scattered = ((1.0 - sea.specular_share) / count).sqrt();
    let means = [
        specular * kept(swell_m2),
        scattered * kept(swell_m2 + rough_m2),
    ];
    let power =
        1.0 + (means[0] + count * means[1]).powi(2) - means[0].powi(2) - count * means[1].powi(2);
    let mut paths = vec![path(specular / power.sqrt(), 0.0)];
    paths.extend((0..sea.micro_paths).map(|_| path(scattered / power.sqrt(), rough_m2)));
    paths.retain(|path| path.amplitude > 0.0);
    paths
}

fn swell(sea: &Sea, variance_m2: f64, rng: &mut ChaCha8Rng) -> Vec<(Complex64, Complex64)> {
    let amplitude_m = (2.0 * variance_m2 / WAVES as f64).sqrt();
    let wave = |_| {
        let phasor = Complex64::from_polar(amplitude_m, TAU * rng.random::<f64>());
        (
            phasor,
            Complex64::cis(TAU * STEP_S / sea.wave_period_s.draw(rng)),
        )
    };
    let count = if variance_m2 > 0.0 { WAVES } else { 0 };
    (0..count).map(wave).collect()
}

impl MicroPath {
    /// The path's height now. It then moves on, as a first-order autoregressive process.
    fn step(&mut self, memory: f64, rng: &mut ChaCha8Rng) -> f64 {
        let mut height_m = self.height_m;
        for (phasor, turn) in &mut self.swell {
            height_m += phasor.re;
            *phasor *= *turn;
        }
        if memory < 1.0 {
            self.height_m = autoregress(self.height_m, memory, self.height_deviation_m, rng);
        }
        height_m
    }
}

/// The next value of a first-order autoregressive process with this standard deviation.
fn autoregress(value: f64, memory: f64, deviation: f64, rng: &mut ChaCha8Rng) -> f64 {
    memory * value + (1.0 - memory * memory).sqrt() * deviation * gaussian(rng)
}

/// The changes in depth, range and the two heights: autoregressive steps joined by straight lines.
struct Drift {
    from_m: [f64; 4],
    to_m: [f64; 4],
    from_s: f64,
}

impl Drift {
    fn new(sea: &Sea, rng: &mut ChaCha8Rng) -> Self {
        Self::leaving([0.0; 4], 0.0, sea, rng)
    }

    fn leaving(from_m: [f64; 4], from_s: f64, sea: &Sea, rng: &mut ChaCha8Rng) -> Self {
        Self {
            from_m,
            to_m: from_m.map(|from| autoregress(from, sea.drift_memory, sea.drift_m, rng)),
            from_s,
        }
    }

    fn at(&mut self, time_s: f64, sea: &Sea, rng: &mut ChaCha8Rng) -> [f64; 4] {
        if time_s >= self.from_s + sea.drift_step_s {
            *self = Self::leaving(self.to_m, self.from_s + sea.drift_step_s, sea, rng);
        }
        let share = (time_s - self.from_s) / sea.drift_step_s;
        std::array::from_fn(|i| self.from_m[i] + share * (self.to_m[i] - self.from_m[i]))
    }
}
