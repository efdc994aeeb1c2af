//! Impulse suppression at the full sample rate, before any filter smears the impulse.
//!
//! The threshold follows the level of signal and noise together, measured in chunks with the
//! impulses left out. Each chunk is judged by the loudest of itself and its two neighbours, so
//! that the edge of a strong burst is not taken for an impulse.

use super::vector::{LANES, total, vectorized};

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
pub(crate) struct Tally {
    pub blanked: u32,
    pub clipped: u32,
}

/// The middle and the standard deviation of a chunk's ordinary samples.
#[derive(Clone, Copy, Default)]
struct Level {
    centre: f32,
    deviation: f32,
}

/// Replaces impulses, NaN and infinity with the local mean. The output is aligned with the input,
/// and lags it by one to two chunks.
#[derive(Clone)]
pub(crate) struct Blanker {
    chunk_len: usize,
    /// The samples over which a ringing click's power is measured: about one carrier period.
    ring_len: usize,
    /// The chunk to be judged next, followed by the one that is filling.
    samples: Vec<f32>,
    /// The levels of the last chunk judged and of the next, once that is whole.
    previous: Level,
    current: Option<Level>,
    /// Running shares of samples that are impulses, and of those that another closely follows.
    hit_share: f32,
    repeat_share: f32,
}

impl Blanker {
    pub(crate) fn new(sample_rate_hz: f64, carrier_hz: f64, baud: f64) -> Self {
        let chunk_len = (CHUNK_SYMBOLS * sample_rate_hz / baud) as usize;
        Self {
            chunk_len: chunk_len.max(MIN_CHUNK).next_multiple_of(LANES),
            ring_len: ((sample_rate_hz / carrier_hz).round() as usize).max(4),
            samples: Vec::new(),
            previous: Level::default(),
            current: None,
            hit_share: 0.0,
            repeat_share: 0.0,
        }
    }

    pub(crate) fn chunk_len(&self) -> usize {
        self.chunk_len
    }

    /// Calls `emit` with each cleaned chunk that `input` completes.
    pub(crate) fn push(&mut self, mut input: &[f32], mut emit: impl FnMut(&[f32], Tally)) {
        while !input.is_empty() {
            let room = self.chunk_len - self.samples.len() % self.chunk_len;
            let (taken, rest) = input.split_at(room.min(input.len()));
            self.samples.extend_from_slice(taken);
            input = rest;
            if taken.len() < room {
                return;
            }
            let next = measure(
                &self.samples[self.samples.len() - self.chunk_len..],
                self.current.unwrap_or_default(),
            );
            if let Some(current) = self.current.replace(next) {
                let deviation = current
                    .deviation
                    .max(self.previous.deviation)
                    .max(next.deviation);
                let tally = self.clean(Level {
                    deviation,
                    ..current
                });
                emit(&self.samples[..self.chunk_len], tally);
                self.samples.drain(..self.chunk_len);
                self.previous = current;
            }
        }
    }

    fn clean(&mut self, level: Level) -> Tally {
        let frequent = self.hit_share > FREQUENT_SHARE;
        let limit = level.deviation
            * if frequent {
                FREQUENT_THRESHOLD
            } else {
                RARE_THRESHOLD
            };
        let (outliers, clipped) = count(&self.samples[..self.chunk_len], level.centre, limit);
        self.hit_share *= 1.0 - MEMORY;
        self.repeat_share *= 1.0 - MEMORY;
        if outliers == 0 {
            return Tally {
                blanked: 0,
                clipped,
            };
        }
        self.learn(level);
        let ringing = self.repeat_share > self.hit_share * (2.0 * self.hit_share + RINGING_EXCESS);
        let ring_energy = RINGING_POWER * self.ring_len as f32 * level.deviation.powi(2);
        let (mut blanked, mut in_click) = (0, false);
        for n in 0..self.chunk_len {
            let still_rings = || {
                let ahead = self.samples[n..].iter().take(self.ring_len);
                ahead.map(|x| (x - level.centre).powi(2)).sum::<f32>() > ring_energy
            };
            in_click = !within(self.samples[n], level.centre, limit)
                || (in_click && ringing && still_rings());
            if in_click {
                self.samples[n] = level.centre;
                blanked += 1;
            }
        }
        Tally { blanked, clipped }
    }

    /// Adds the chunk's unmistakable impulses to the statistics.
    fn learn(&mut self, level: Level) {
        let hit = |x: f32| !within(x, level.centre, RARE_THRESHOLD * level.deviation);
        let weight = MEMORY / self.chunk_len as f32;
        for run in self.samples[..self.chunk_len + 2]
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

vectorized! {
    /// The level of the samples that are ordinary by `level`, and their share of the chunk.
    fn remeasure(chunk: &[f32], level: Level) -> (Level, f32) {
        let limit = FREQUENT_THRESHOLD * level.deviation;
        let [mut kept, mut offset, mut distance] = [[0.0; LANES]; 3];
        for x in chunk.as_chunks::<LANES>().0 {
            for lane in 0..LANES {
                let keep = within(x[lane], level.centre, limit);
                let x = if keep { x[lane] - level.centre } else { 0.0 };
                kept[lane] += if keep { 1.0 } else { 0.0 };
                offset[lane] += x;
                distance[lane] += x.abs();
            }
        }
        let kept = total(kept).max(1.0);
        let centre = level.centre + total(offset) / kept;
        (Level { centre, deviation: DEVIATION_RATIO * total(distance) / kept }, kept / chunk.len() as f32)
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
            .for_each(|block| blanker.push(block, |chunk, _| output.extend(chunk)));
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

    proptest! {
        #![proptest_config(crate::seeded::cases(256))]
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
