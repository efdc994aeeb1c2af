//! Speed of the equalizer, beside its literal form. An element is one symbol: push, filter,
//! decision, update and feedback.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use undertone::equalizer::{Constellation, Equalizer, Rule, Settings};

#[path = "../crates/phy/src/equalizer/literal.rs"]
mod literal;

/// Symbols in one iteration. `peers/compare` turns times into rates with the same number.
const SYMBOLS: usize = 4096;

/// QPSK through two arrivals, with a little noise; the peers get the same channel.
fn record() -> Vec<(Complex32, Complex32)> {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut draw = || Complex32::new(rng.random_range(-1.0..1.0), rng.random_range(-1.0..1.0));
    let mut echo = Complex32::ZERO;
    (0..SYMBOLS)
        .map(|_| {
            let symbol = Constellation::Qpsk.decide(draw());
            let sample = symbol + echo + 0.05 * draw();
            echo = symbol * Complex32::new(0.0, 0.3);
            (sample, symbol)
        })
        .collect()
}

fn shape(feedforward_taps: usize, feedback_taps: usize) -> Settings {
    let mut settings = Settings::default();
    settings.feedforward_taps = feedforward_taps;
    settings.feedback_taps = feedback_taps;
    settings
}

/// Trains an equalizer of either form, and returns one decision-directed pass over the record.
macro_rules! trained_pass {
    ($equalizer:expr, $branches:expr, $pushes:expr) => {{
        let mut equalizer = $equalizer;
        let record: Vec<_> = (record().into_iter())
            .map(|(sample, symbol)| (vec![sample; $branches], symbol))
            .collect();
        let mut pass = move |training: bool| {
            for (samples, known) in &record {
                (0..$pushes).for_each(|_| equalizer.push(samples));
                let output = equalizer.output();
                let symbol = match training {
                    true => *known,
                    false => Constellation::Qpsk.decide(output),
                };
                equalizer.update(symbol - output);
                equalizer.feed_back(symbol);
            }
            black_box(&mut equalizer);
        };
        (0..4).for_each(|_| pass(true));
        move || pass(false)
    }};
}

fn measure(criterion: &mut Criterion, name: &str, mut pass: impl FnMut()) {
    let mut group = criterion.benchmark_group("equalizer");
    group.throughput(Throughput::Elements(SYMBOLS as u64));
    group.bench_function(name, |bencher| bencher.iter(&mut pass));
}

fn built(settings: &Settings) -> Equalizer {
    Equalizer::new(settings).expect("the settings are in range")
}

/// The normalized LCLMA DFE, on one branch with no PLL.
fn lengths(criterion: &mut Criterion) {
    for (feedforward, feedback) in [(8, 8), (32, 32), (362, 150)] {
        let (settings, taps) = (shape(feedforward, feedback), feedforward + feedback);
        let simd = trained_pass!(built(&settings), 1, 1);
        measure(criterion, &format!("simd/{taps}"), simd);
        let literal = trained_pass!(literal::Literal::new(&settings), 1, 1);
        measure(criterion, &format!("literal/{taps}"), literal);
    }
}

/// The modem's usual shape: 16 half-symbol taps and a PLL for each hydrophone, 32 feedback taps.
fn arrays(criterion: &mut Criterion) {
    for branches in [1, 4, 16, 64] {
        let mut settings = shape(16, 32);
        settings.branches = branches;
        settings.pll_bandwidth = 0.005;
        let pass = trained_pass!(built(&settings), branches, 2);
        measure(criterion, &format!("hydrophones/{branches}"), pass);
    }
}

fn rls(criterion: &mut Criterion) {
    let mut settings = shape(32, 32);
    settings.rule = Rule::Rls;
    measure(criterion, "rls/64", trained_pass!(built(&settings), 1, 1));
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(30)
        .warm_up_time(std::time::Duration::from_millis(500))
        .measurement_time(std::time::Duration::from_secs(2));
    targets = lengths, arrays, rls
}
criterion_main!(benches);
