//! Impulse suppression at the full sample rate, before any filter smears the impulse.
//!
//! The threshold follows the level of signal and noise together, measured in chunks with the
//! impulses left out. Each chunk is judged by the loudest of itself and its two neighbours, so
//! that the edge of a strong burst is not taken for an impulse.

use super::vector::{LANES, greatest, vectorized, with_simd};

/// A longer chunk measures the level better, and follows it more slowly.
const CHUNK_SYMBOLS: f64 = 20.0;
const MIN_CHUNK: usize = 128;
/// Gaussian noise passes this many standard deviations once in 10⁷ samples.
const RARE_THRESHOLD: f32 = 5.3;
/// The threshold where impulses are frequent. Lower removes more of them, and more signal.
const FREQUENT_THRESHOLD: f32 = 3.1;
/// Impulses are frequent when they hit more than this share of the samples.
const FREQUENT_SHARE: f32 = 0.0012;
/// Impulses ring when a hit makes a hit in the next two samples this much more probable.
const RINGING_EXCESS: f32 = 0.25;
/// A ringing click is over when its power is down to this many times the background's.
const RINGING_POWER: f32 = 2.0;
/// The weight of the newest chunk in the statistics of the impulses.
const MEMORY: f32 = 1.0 / 32.0;
/// Full scale, less the step of an 8-bit converter.
const CLIPPED: f32 = 0.992;
/// Larger samples would overflow later sums of squares, and count as missing.
const LARGEST: f32 = 1e10;
/// A Gaussian's standard deviation over its mean absolute deviation.
const DEVIATION_RATIO: f32 = 1.2533;

/// What the blanker found in one chunk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SampleCounts {
    pub blanked: u32,
    pub clipped: u32,
}

/// The middle and the standard deviation of a chunk's ordinary samples.
#[derive(Clone, Copy, Default)]
struct Level {
    centre: f32,
    deviation: f32,
    /// The greatest magnitude of any sample. NaN counts as greater than all.
    peak: f32,
}

/// Replaces impulses, NaN and infinity with the local mean. The output is aligned with the input,
/// and lags it by one to two chunks.
#[derive(Clone)]
pub struct Blanker {
    chunk_len: usize,
    /// The samples over which a ringing click's power is measured: about one carrier period.
    ring_len: usize,
    /// The `cleaned` samples that were last returned, the chunk to be judged next, and what follows.
    samples: Vec<f32>,
    cleaned: usize,
    /// The levels of the last chunk judged and of the next, once that is whole.
    previous: Level,
    current: Option<Level>,
    /// Running shares of samples that are impulses, and of those that another closely follows.
    hit_share: f32,
    repeat_share: f32,
}

impl Blanker {
    pub fn new(sample_rate_hz: f64, carrier_hz: f64, baud: f64) -> Self {
        let chunk_len = (CHUNK_SYMBOLS * sample_rate_hz / baud) as usize;
        Self {
            chunk_len: chunk_len.max(MIN_CHUNK).next_multiple_of(LANES),
            ring_len: ((sample_rate_hz / carrier_hz).round() as usize).max(4),
            samples: Vec::new(),
            cleaned: 0,
            previous: Level::default(),
            current: None,
            hit_share: 0.0,
            repeat_share: 0.0,
        }
    }

    pub(crate) fn chunk_len(&self) -> usize {
        self.chunk_len
    }

    /// Returns the cleaned chunks that `input` completes, and calls `count` with the tally of each.
    pub fn push(&mut self, input: &[f32], mut count: impl FnMut(SampleCounts)) -> &[f32] {
        self.samples.drain(..std::mem::take(&mut self.cleaned));
        self.samples.extend_from_slice(input);
        let mut measured = self.current.map_or(0, |_| self.chunk_len);
        while let Some(chunk) = self.samples.get(measured..measured + self.chunk_len) {
            let next = measure(chunk, self.current.unwrap_or_default());
            measured += self.chunk_len;
            if let Some(current) = self.current.replace(next) {
                let deviation = current
                    .deviation
                    .max(self.previous.deviation)
                    .max(next.deviation);
                count(self.clean(Level {
                    deviation,
                    ..current
                }));
                self.cleaned += self.chunk_len;
                self.previous = current;
            }
        }
        &self.samples[..self.cleaned]
    }

    fn clean(&mut self, level: Level) -> SampleCounts {
        let frequent = self.hit_share > FREQUENT_SHARE;
        let limit = level.deviation
            * if frequent {
                FREQUENT_THRESHOLD
            } else {
                RARE_THRESHOLD
            };
        let (outliers, clipped) = if level.peak + level.centre.abs() < limit.min(CLIPPED) {
            (0, 0)
        } else {
            count(
                &self.samples[self.cleaned..][..self.chunk_len],
                level.centre,
                limit,
            )
        };
        self.hit_share *= 1.0 - MEMORY;
        self.repeat_share *= 1.0 - MEMORY;
        if outliers == 0 {
            return SampleCounts {
                blanked: 0,
                clipped,
            };
        }
        self.learn(level);
        let ringing = self.repeat_share > self.hit_share * (2.0 * self.hit_share + RINGING_EXCESS);
        let ring_energy = RINGING_POWER * self.ring_len as f32 * level.deviation.powi(2);
        let (mut blanked, mut in_click) = (0, false);
        let samples = &mut self.samples[self.cleaned..][..2 * self.chunk_len];
        for n in 0..self.chunk_len {
            let still_rings = || {
                let ahead = samples[n..].iter().take(self.ring_len);
                ahead.map(|x| (x - level.centre).powi(2)).sum::<f32>() > ring_energy
            };
            in_click =
                !within(samples[n], level.centre, limit) || (in_click && ringing && still_rings());
            if in_click {
                samples[n] = level.centre;
                blanked += 1;
            }
        }
        SampleCounts { blanked, clipped }
    }

    /// Adds the chunk's unmistakable impulses to the statistics.
    fn learn(&mut self, level: Level) {
        let hit = |x: f32| !within(x, level.centre, RARE_THRESHOLD * level.deviation);
        let weight = MEMORY / self.chunk_len as f32;
        for run in self.samples[self.cleaned..][..self.chunk_len + 2]
            .windows(3)
            .filter(|run| hit(run[0]))
        {
            self.hit_share += weight;
            self.repeat_share += weight * f32::from(hit(run[1]) || hit(run[2]));
        }
    }
}

/// False for NaN.
#[inline(always)]
fn within(x: f32, centre: f32, limit: f32) -> bool {
    (x - centre).abs() <= limit
}

vectorized! {
    /// The samples beyond `limit`, and those at full scale.
    fn count(chunk: &[f32], centre: f32, limit: f32) -> (u32, u32) {
        let (mut outliers, mut clipped) = (0, 0);
        for &x in chunk {
            outliers += u32::from(!within(x, centre, limit));
            clipped += u32::from((x.abs() >= CLIPPED) & (x.abs() <= 1.0));
        }
        (outliers, clipped)
    }
}

/// Leaves out what lies far from the level and measures again, until the level settles. Mostly the
/// `expected` level is right, and one round shows that.
fn measure(chunk: &[f32], expected: Level) -> Level {
    const SETTLED: f32 = 0.85;
    const MAX_ROUNDS: usize = 10;
    let (level, kept) = remeasure(chunk, expected);
    let steady = |a: f32, b: f32| a > SETTLED * b && b > SETTLED * a;
    if steady(level.deviation, expected.deviation) && kept > SETTLED {
        return level;
    }
    let everything = Level {
        centre: 0.0,
        deviation: LARGEST / FREQUENT_THRESHOLD,
        ..level
    };
    let mut level = Level {
        centre: remeasure(chunk, everything).0.centre,
        ..everything
    };
    for _ in 0..MAX_ROUNDS {
        let before = level.deviation;
        level = remeasure(chunk, level).0;
        if level.deviation >= SETTLED * before {
            break;
        }
    }
    level
}

with_simd! {
    /// The level of the samples that are ordinary by `level`, and their share of the chunk.
    ///
    /// It is the rms of the even and the odd samples' levels. With a carrier at a quarter of the sample
    /// rate, either may hold all of a BPSK signal, whose peaks would then pass for impulses.
    fn remeasure<S>(simd, chunk: &[f32], level: Level) -> (Level, f32) {
        let (centre, limit) = (simd.splat_f32s(level.centre), simd.splat_f32s(FREQUENT_THRESHOLD * level.deviation));
        let (zero, one) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0));
        let ([mut kept, mut offset, mut distance, mut imbalance], mut peak) = ([zero; 4], simd.splat_u32s(0));
        let alternating = S::as_simd_f32s([[1.0, -1.0]; LANES].as_flattened()).0;
        let mut signs = [alternating[0], alternating[1]];
        for &x in S::as_simd_f32s(chunk).0 {
            peak = simd.max_u32s(peak, simd.transmute_u32s_f32s(simd.abs_f32s(x)));
            let x = simd.sub_f32s(x, centre);
            let keep = simd.less_than_or_equal_f32s(simd.abs_f32s(x), limit);
            kept = simd.add_f32s(kept, simd.select_f32s(keep, one, zero));
            offset = simd.add_f32s(offset, simd.select_f32s(keep, x, zero));
            let magnitude = simd.select_f32s(keep, simd.abs_f32s(x), zero);
            distance = simd.add_f32s(distance, magnitude);
            imbalance = simd.mul_add_e_f32s(magnitude, signs[0], imbalance);
            signs = [signs[1], signs[0]];
        }
        let kept = simd.reduce_sum_f32s(kept).max(1.0);
        let [distance, imbalance] = [simd.reduce_sum_f32s(distance), simd.reduce_sum_f32s(imbalance)];
        let level = Level {
            centre: level.centre + simd.reduce_sum_f32s(offset) / kept,
            deviation: DEVIATION_RATIO * (distance * distance + imbalance * imbalance).sqrt() / kept,
            peak: greatest(bytemuck::cast_slice(&[peak])),
        };
        (level, kept / chunk.len() as f32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng};

    fn noise(len: usize, impulse_share: f64) -> Vec<f32> {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut sample = || {
            let size = if rng.random_bool(impulse_share) {
                100.0
            } else {
                1.0
            };
            size * rng.sample::<f32, _>(rand_distr::StandardNormal)
        };
        (0..len).map(|_| sample()).collect()
    }

    fn blank(input: &[f32], block: usize) -> Vec<f32> {
        let (mut blanker, mut output) = (Blanker::new(48e3, 12e3, 4e3), Vec::new());
        input
            .chunks(block)
            .for_each(|block| output.extend(blanker.push(block, drop)));
        output
    }

    fn power(x: &[f32]) -> f32 {
        x.iter().map(|x| x * x).sum::<f32>() / x.len() as f32
    }

    #[test]
    fn frequent_impulses_leave_only_the_background() {
        assert!(power(&blank(&noise(48_000, 0.1), 1000)) < 1.0);
    }

    #[test]
    fn a_ringing_click_is_removed_with_its_tail() {
        let mut input = noise(48_000, 0.0);
        for (n, x) in input.iter_mut().enumerate() {
            let age = (n % 331) as f32;
            *x += 50.0 * (-age / 10.0).exp() * (1.4 * age).cos();
        }
        assert!(power(&blank(&input, 1000)) < 1.0);
    }

    #[test]
    fn a_strong_onset_on_an_offset_passes_untouched() {
        let mut input = noise(9600, 0.0);
        input[4790..].iter_mut().for_each(|x| *x *= 1000.0);
        input.iter_mut().for_each(|x| *x += 500.0);
        let output = blank(&input, 1000);
        assert_eq!(output, input[..output.len()]);
    }

    #[test]
    fn narrowband_bpsk_at_a_quarter_of_the_sample_rate_passes_untouched() {
        let (bits, mut envelope) = (noise(4000, 0.0), [0.0; 2]);
        let sample = |n: usize| {
            envelope[0] += 0.1 * (bits[n / 12].signum() - envelope[0]);
            envelope[1] += 0.1 * (envelope[0] - envelope[1]);
            envelope[1] * [0.5, 0.0, -0.5, 0.0][n % 4]
        };
        let input: Vec<_> = (0..48_000).map(sample).collect();
        let output = blank(&input, 1000);
        assert!(output == input[..output.len()]);
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]
        #[test]
        fn any_input_in_any_blocks_gives_the_same_finite_output(
            input in prop::collection::vec(prop::num::f32::ANY, 500..1500),
            block in 1usize..700,
        ) {
            let output = blank(&input, block);
            prop_assert!(output.iter().all(|x| x.abs() < 1e12));
            prop_assert_eq!(output, blank(&input, input.len()));
        }
    }
}
