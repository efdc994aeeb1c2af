//! Speed of the receiver's stages, and of whole bursts. An element is one input sample at 48 kHz,
//! so 48 Melem/s is a thousand times real time.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use undertone::channel::Channel;
use undertone::{Receiver, ReceiverSettings, Transmitter, TransmitterSettings};
use undertone_phy::{coding, dsp};

const RATE: u32 = 48_000;
const PULSE: dsp::Pulse = dsp::Pulse::RootRaisedCosine(0.25);

fn noise(len: usize) -> Vec<f32> {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    (0..len)
        .map(|_| rng.sample(rand_distr::StandardNormal))
        .collect()
}

/// Runs a baseband block on `input`, into a buffer that is reused.
fn into_buffer<I: ?Sized>(
    input: &I,
    mut block: impl FnMut(&I, &mut Vec<Complex32>),
) -> impl FnMut(&mut criterion::Bencher<'_>) {
    let mut output = Vec::new();
    move |bencher| {
        bencher.iter(|| {
            output.clear();
            block(black_box(input), &mut output);
        });
    }
}

fn stream(criterion: &mut Criterion) {
    let passband = noise(RATE as usize);
    let mut downconverter = dsp::Downconverter::new(RATE.into(), 12e3, 4e3, PULSE);
    let mut baseband = Vec::new();
    downconverter.push(&passband, &mut baseband);
    let mut blanker = dsp::Blanker::new(RATE.into(), 12e3, 4e3);
    let (mut excisor, mut limiter) = (dsp::Excisor::new(), dsp::Limiter::new());
    let mut correlator = dsp::Correlator::new(&baseband[..768]);
    let mut receiver = Receiver::new(&ReceiverSettings::default(), RATE, 1).unwrap();

    let mut group = criterion.benchmark_group("stream");
    group.throughput(Throughput::Elements(RATE.into()));
    group.bench_function("blanker", |bencher| {
        bencher.iter(|| _ = black_box(blanker.push(&passband, drop)))
    });
    group.bench_function(
        "downconverter",
        into_buffer(&passband[..], |x, y| downconverter.push(x, y)),
    );
    group.bench_function(
        "excisor",
        into_buffer(&baseband[..], |x, y| excisor.push(x, y)),
    );
    group.bench_function(
        "limiter",
        into_buffer(&baseband[..], |x, y| limiter.push(x, y)),
    );
    group.bench_function(
        "correlator",
        into_buffer(&baseband[..], |x, y| correlator.correlate(x, y)),
    );
    group.bench_function("receiver on noise", |bencher| {
        bencher.iter(|| receiver.push(&passband))
    });
}

fn decoder(criterion: &mut Criterion) {
    let code = coding::Code::new(136, 175);
    let soft = noise(code.coded_bits());
    criterion.bench_function("decoder/256 bytes, 10 iterations", |bencher| {
        bencher.iter(|| coding::Decoder::new(&code).decode(&code, &soft, 10));
    });
}

fn bursts(criterion: &mut Criterion) {
    let transmitter = Transmitter::new(&TransmitterSettings::default(), RATE).unwrap();
    let send = || transmitter.bursts(&[0; 256]).unwrap().next().unwrap();
    let mut group = criterion.benchmark_group("burst");
    group.throughput(Throughput::Elements(send().len() as u64));
    group.bench_function("transmit", |bencher| bencher.iter(send));
    for (name, snr_db) in [
        ("cable", 10.0),
        ("harbour", 10.0),
        ("shelf", 10.0),
        ("shelf", 0.0),
        ("array", 0.0),
    ] {
        let channel = Channel::preset(name).unwrap().with_snr_db(snr_db);
        let heard = channel.apply(&send(), RATE, 1).unwrap();
        let mut receiver =
            Receiver::new(&ReceiverSettings::default(), RATE, channel.hydrophones()).unwrap();
        group.bench_function(format!("receive {name} at {snr_db} dB"), |bencher| {
            bencher.iter(|| receiver.push(&heard))
        });
    }
}

criterion_group!(benches, stream, decoder, bursts);
criterion_main!(benches);
