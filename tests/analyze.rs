//! The `analyze` command, on BPSK and QPSK from a modulator that shares no code with the modem's.

mod scratch;

use std::f64::consts::{PI, TAU};
use std::fs;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use scratch::Scratch;
use serde_json::Value;

const RATE_HZ: f64 = 48_000.0;
const SAMPLES_PER_SYMBOL: usize = 12;
const ROLL_OFF: f64 = 0.35;
/// The samples from a pulse's start to its centre.
const REACH: usize = 8 * SAMPLES_PER_SYMBOL;
const ANALYZE: &str =
    "analyze heard.wav --carrier 12000 --baud 4000 --pulse rrc:0.35 --bits bits.txt";

fn random_bits(count: usize, seed: u64) -> Vec<bool> {
    ChaCha8Rng::seed_from_u64(seed)
        .random_iter()
        .take(count)
        .collect()
}

fn digits(bits: &[bool]) -> String {
    bits.iter()
        .map(|&bit| if bit { '1' } else { '0' })
        .collect()
}

/// The bits at 4000 Bd, with the first symbol starting at `start_s`.
fn modulate(bits: &[bool], carrier_hz: f64, start_s: f64) -> Vec<f32> {
    modulate_axis(bits, carrier_hz, start_s, 0.0)
}

/// Pairs of bits: the first on the carrier, the second on one that leads it by `turns`.
fn modulate_pairs(bits: &[bool], turns: f64) -> Vec<f32> {
    let [first, second] = [(0, 0.0), (1, turns)].map(|(axis, turns)| {
        let own: Vec<bool> = bits.iter().skip(axis).step_by(2).copied().collect();
        modulate_axis(&own, 12e3, 0.3, turns)
    });
    first.iter().zip(second).map(|(a, b)| a + b).collect()
}

fn modulate_axis(bits: &[bool], carrier_hz: f64, start_s: f64, turns: f64) -> Vec<f32> {
    let pulse: Vec<f64> = (0..=2 * REACH)
        .map(|n| (n as f64 - REACH as f64) / SAMPLES_PER_SYMBOL as f64 + 1e-9)
        .map(|t| {
            let b = 4.0 * ROLL_OFF * t;
            ((PI * t * (1.0 - ROLL_OFF)).sin() + b * (PI * t * (1.0 + ROLL_OFF)).cos())
                / (PI * t * (1.0 - b * b))
        })
        .collect();
    let first = (start_s * RATE_HZ) as usize + SAMPLES_PER_SYMBOL / 2 - REACH;
    let mut envelope = vec![0.0; first + bits.len() * SAMPLES_PER_SYMBOL + pulse.len()];
    for (k, &bit) in bits.iter().enumerate() {
        for (sum, value) in envelope[first + k * SAMPLES_PER_SYMBOL..]
            .iter_mut()
            .zip(&pulse)
        {
            *sum += if bit { *value } else { -value };
        }
    }
    let carrier = |n: usize| (TAU * (carrier_hz * n as f64 / RATE_HZ + turns)).cos();
    envelope
        .iter()
        .enumerate()
        .map(|(n, x)| (0.3 * x * carrier(n)) as f32)
        .collect()
}

fn write_wav(scratch: &Scratch, name: &str, channels: u16, samples: impl IntoIterator<Item = f32>) {
    let spec = hound::WavSpec {
        channels,
        sample_rate: RATE_HZ as u32,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(scratch.path(name), spec).unwrap();
    samples
        .into_iter()
        .for_each(|x| writer.write_sample(x).unwrap());
}

fn read_heard(scratch: &Scratch) -> Vec<f32> {
    let reader = hound::WavReader::open(scratch.path("heard.wav")).unwrap();
    reader.into_samples().map(Result::unwrap).collect()
}

/// A folder with `bits.txt`, and `heard.wav`: the signal through `simulate` with these flags.
fn trial(known: &[bool], signal: Vec<f32>, flags: &str) -> Scratch {
    let scratch = Scratch::new();
    fs::write(scratch.path("bits.txt"), digits(known)).unwrap();
    let late_strongest = "[[path]]\ndelay_ms = 0\ngain = 0.5\n[[path]]\ndelay_ms = 7.1\ngain = -1";
    fs::write(scratch.path("late.toml"), late_strongest).unwrap();
    write_wav(
        &scratch,
        "sent.wav",
        1,
        signal.into_iter().chain([0.0; 4800]),
    );
    scratch.json(&format!("simulate sent.wav --output heard.wav {flags}"));
    scratch
}

fn plain_trial(bits: &[bool], flags: &str) -> Scratch {
    trial(bits, modulate(bits, 12e3, 0.3), flags)
}

#[track_caller]
fn the_one(scratch: &Scratch, flags: &str) -> Value {
    let mut found = scratch.json(&format!("{ANALYZE} {flags}"));
    assert_eq!(found.len(), 1, "{found:?}");
    found.remove(0)
}

#[track_caller]
fn assert_near(found: &Value, field: &str, expected: f64, tolerance: f64) {
    let value = found[field].as_f64().unwrap();
    assert!(
        (value - expected).abs() <= tolerance,
        "{field} is not {expected}: {found}"
    );
}

#[test]
fn seas_with_motion_fading_and_impulses_give_few_errors() {
    let bits = random_bits(5000, 1);
    for (channel, max_errors) in [("harbour", 4.0), ("moving", 4.0), ("shelf-impulsive", 40.0)] {
        for seed in 0..3 {
            let scratch = plain_trial(&bits, &format!("--channel {channel} --seed {seed}"));
            let found = the_one(&scratch, "--training 600");
            assert_eq!(found["bits_compared"], 4400);
            assert_near(&found, "bit_errors", 0.0, max_errors);
        }
    }
}

#[test]
fn figures_match_the_channel_and_time_is_the_first_arrival_not_the_strongest() {
    let scratch = plain_trial(
        &random_bits(3000, 2),
        "--channel late.toml --snr 15 --speed 3",
    );
    let found = the_one(&scratch, "--training 500");
    assert_eq!(found["bit_errors"], 0);
    assert_near(&found, "time_s", 0.3 / 1.002, 0.0002);
    assert_near(&found, "doppler_mps", 3.0, 0.02);
    assert_near(&found, "time_scale_ppm", 2000.0, 50.0);
    assert_near(&found, "snr_in_db", 15.0, 1.0);
    assert_near(&found, "delay_spread_ms", 7.1, 0.5);
}

#[test]
fn errors_and_output_snr_agree_with_theory_in_plain_noise() {
    let scratch = plain_trial(&random_bits(21_000, 3), "--channel ideal --snr 4");
    let found = the_one(&scratch, "--training 1000");
    // Q(√(2·10^0.4)) is 1.25 %.
    assert_near(&found, "bit_errors", 270.0, 60.0);
    assert_near(&found, "snr_out_db", 4.0, 0.4);
    assert_eq!(found["limited_by"], "noise");
}

#[test]
fn a_carrier_offset_is_told_from_motion() {
    let bits = random_bits(30_000, 4);
    for training in [100, 1000] {
        let scratch = trial(
            &bits,
            modulate(&bits, 12_031.0, 0.3),
            "--channel late.toml --snr 15",
        );
        let found = the_one(&scratch, &format!("--training {training}"));
        assert_eq!(found["bit_errors"], 0, "{found}");
        assert_near(&found, "carrier_shift_hz", 31.0, 0.1);
        assert_near(&found, "time_scale_ppm", 0.0, 20.0);
    }
}

#[test]
fn acceleration_is_followed_through_ten_seconds() {
    let flags = "--channel late.toml --snr 15 --speed -2 --acceleration 0.5";
    let found = the_one(
        &plain_trial(&random_bits(40_000, 5), flags),
        "--training 500",
    );
    assert_eq!(found["bit_errors"], 0, "{found}");
    assert_near(&found, "doppler_mps", 0.65, 0.03);
}

#[test]
fn transmissions_back_to_back_broken_off_and_cut_short_are_each_found_once() {
    let bits = random_bits(2000, 6);
    let mut signal = modulate(&bits[..700], 12e3, 0.1);
    let later = modulate(&bits.repeat(3), 12e3, 0.4);
    signal.extend(&later[signal.len()..]);
    let scratch = trial(&bits, signal, "--channel late.toml --snr 20");
    write_wav(
        &scratch,
        "heard.wav",
        1,
        read_heard(&scratch).into_iter().take(79_200),
    );
    let found = scratch.json(&format!("{ANALYZE} --training 300"));
    assert_eq!(found.len(), 4, "{found:?}");
    for (found, time_s) in found.iter().zip([0.1, 0.4, 0.9, 1.4]) {
        assert_near(found, "time_s", time_s, 0.0002);
        assert_eq!(found["cut_short"], time_s > 1.0);
    }
    assert_eq!([&found[1]["bit_errors"], &found[2]["bit_errors"]], [0, 0]);
    assert_eq!(found[0]["limited_by"], "dropout");
    // The strongest arrival of the last 28 symbols is not in the recording.
    assert_near(&found[3], "bits_compared", 672.0, 2.0);
}

#[test]
fn training_may_start_with_a_long_run_or_repeat_itself() {
    let alternating = [true, false].repeat(100);
    for start in [
        vec![false; 150],
        vec![true; 1500],
        alternating,
        random_bits(63, 7).repeat(4),
    ] {
        let bits = [&start[..], &random_bits(2000, 8)].concat();
        let scratch = plain_trial(&bits, "--channel late.toml --snr 15 --speed 1");
        let found = the_one(&scratch, &format!("--training {}", start.len() + 200));
        assert_eq!(
            [&found["bit_errors"], &found["bits_compared"]],
            [0, 1800],
            "{found}"
        );
        assert_near(&found, "time_s", 0.3 / (1.0 + 1.0 / 1500.0), 0.0003);
    }
}

#[test]
fn a_short_sequence_repeated_throughout_is_found_once_at_its_start() {
    let bits = random_bits(28, 17).repeat(150);
    for seed in 0..3 {
        let scratch = plain_trial(&bits, &format!("--channel harbour --seed {seed}"));
        let found = the_one(&scratch, "--training 560");
        assert_eq!(found["bit_errors"], 0, "{found}");
        assert_near(&found, "time_s", 0.3, 0.004);
    }
}

#[test]
fn dead_noisy_and_inverted_channels_do_no_harm() {
    let scratch = plain_trial(
        &random_bits(3000, 9),
        "--channel ideal --snr 10 --hydrophones 2",
    );
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let heard = read_heard(&scratch);
    let frames = heard
        .chunks(2)
        .flat_map(|pair| [0.0, pair[0], rng.random_range(-1.0..1.0), -0.01 * pair[1]]);
    write_wav(&scratch, "heard.wav", 4, frames);
    assert_near(
        &the_one(&scratch, "--training 500"),
        "snr_out_db",
        13.0,
        0.7,
    );
    assert_near(
        &the_one(&scratch, "--training 500 --channels 4"),
        "snr_out_db",
        10.0,
        0.7,
    );
}

#[test]
fn with_only_the_training_known_the_decisions_are_the_bits_sent() {
    let bits = random_bits(2000, 10);
    let scratch = trial(
        &bits[..400],
        modulate(&bits, 12e3, 0.3),
        "--channel late.toml --snr 15",
    );
    let found = the_one(&scratch, "--training 400 --length 2000");
    assert_eq!(found["decisions"], digits(&bits[400..]));
    assert_eq!(found["bits_compared"], 0);
}

#[test]
fn bits_after_the_training_are_compared_but_never_used() {
    let bits = random_bits(3000, 11);
    let scratch = plain_trial(&bits, "--channel late.toml --snr 15");
    let flipped: Vec<bool> = bits
        .iter()
        .enumerate()
        .map(|(k, &bit)| bit ^ (k >= 500))
        .collect();
    fs::write(scratch.path("bits.txt"), digits(&flipped)).unwrap();
    assert_eq!(the_one(&scratch, "--training 500")["bit_errors"], 2500);
}

#[test]
fn rules_are_compared_and_one_that_diverges_spoils_no_other() {
    let scratch = plain_trial(&random_bits(3000, 12), "--channel late.toml --snr 15");
    for flags in ["", "--plain", "--cold-start --passes 8"] {
        let found = the_one(
            &scratch,
            &format!("--training 1000 --rule lclma,sa,lms,lclms,rls {flags}"),
        );
        let rules = found["rules"].as_array().unwrap();
        assert_eq!(rules.len(), 5);
        rules
            .iter()
            .for_each(|rule| assert_near(rule, "bit_errors", 0.0, 2.0));
    }
    let found = the_one(
        &scratch,
        "--training 1000 --rule lms,rls --plain --ff-step 5 --ff-taps 90 --fb-taps 40",
    );
    let [lms, rls] = [&found["rules"][0], &found["rules"][1]];
    assert_eq!([&lms["diverged"], &rls["diverged"]], [true, false]);
    assert_eq!(
        [&rls["bit_errors"], &rls["ff_taps"], &rls["fb_taps"]],
        [0, 90, 40]
    );
}

#[test]
fn the_training_decides_the_sign_of_the_second_axis_of_qpsk() {
    let bits = random_bits(6000, 18);
    for (turns, mirrored) in [(0.25, false), (-0.25, true)] {
        let signal = modulate_pairs(&bits, turns);
        let scratch = trial(&bits[..5000], signal, "--channel moving --snr 20");
        let found = the_one(&scratch, "--modulation qpsk --training 300 --length 3000");
        assert_eq!([&found["bit_errors"], &found["bits_compared"]], [0, 4400]);
        assert_eq!(found["mirrored"], mirrored);
        assert_eq!(found["decisions"], digits(&bits[600..]));

        fs::write(scratch.path("bits.txt"), digits(&bits[1..])).unwrap();
        scratch.refuses(
            &format!("{ANALYZE} --modulation qpsk --training 300"),
            "in pairs",
        );
    }
}

#[test]
fn sixty_three_training_symbols_are_enough_among_echoes_and_in_shrimp_noise() {
    let bits = random_bits(3000, 19);
    for (channel, max_errors) in [("harbour", 0.0), ("tank", 0.0), ("harbour-shrimp", 60.0)] {
        for seed in 0..2 {
            let scratch = plain_trial(
                &bits,
                &format!("--channel {channel} --snr 20 --seed {seed}"),
            );
            assert_near(
                &the_one(&scratch, "--training 63"),
                "bit_errors",
                0.0,
                max_errors,
            );
        }
    }
}

#[test]
fn text_and_mostly_ones_are_equalized_though_they_are_not_white() {
    let mut rng = ChaCha8Rng::seed_from_u64(20);
    let letters = Vec::from_iter((0..400).map(|_| rng.random_range(b'a'..=b'z')));
    let text = (letters.iter()).flat_map(|letter| (0..8).map(move |bit| letter >> bit & 1 == 1));
    let mostly_ones = (0..3200).map(|k| rng.random_bool(if k < 300 { 0.85 } else { 0.5 }));
    for (bits, channel) in [
        (text.collect(), "tank"),
        (Vec::from_iter(mostly_ones), "late.toml"),
    ] {
        let scratch = plain_trial(&bits, &format!("--channel {channel} --snr 20"));
        let found = the_one(&scratch, "--training 300");
        assert_eq!(found["bit_errors"], 0, "{found}");
        assert_near(&found, "time_s", 0.3, 0.0003);
    }
}

#[test]
fn a_tone_in_the_band_is_excised() {
    let bits = random_bits(3000, 21);
    let scratch = plain_trial(&bits, "--channel late.toml --snr 20");
    let tone = |n: usize| (TAU * 12_700.0 * n as f64 / RATE_HZ).cos() as f32;
    let heard = read_heard(&scratch);
    let peak = heard.iter().copied().fold(0.0, f32::max);
    let jammed = heard
        .iter()
        .enumerate()
        .map(|(n, x)| x + 4.0 * peak * tone(n));
    write_wav(&scratch, "heard.wav", 1, jammed);
    let found = the_one(&scratch, "--training 500");
    assert_eq!(found["bit_errors"], 0, "{found}");
    assert_eq!(found["limited_by"], "interference");
}

#[test]
fn turbo_has_the_last_word_where_the_dfe_errs_unless_the_dfe_is_set() {
    let scratch = plain_trial(&random_bits(3000, 22), "--channel shelf --snr 14");
    let [auto, dfe, set] = ["", "--equalizer dfe", "--rule lms"]
        .map(|flags| the_one(&scratch, &format!("--training 500 {flags}")));
    assert_eq!(
        [&auto, &dfe, &set].map(|found| &found["equalizer"]),
        ["turbo", "dfe", "dfe"]
    );
    let snr_db = |found: &Value| found["snr_out_db"].as_f64().unwrap();
    assert!(snr_db(&auto) > snr_db(&dfe) + 2.0, "{auto} {dfe}");
}

#[test]
fn arrays_and_a_profile_give_what_a_wav_and_flags_do() {
    let bits = random_bits(1500, 23);
    let scratch = plain_trial(&bits, "--channel late.toml --snr 15 --speed 1");
    let save = |name: &str, values: Vec<f32>| {
        let shape = values.len();
        let header = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({shape},)}}");
        let mut file = [
            b"\x93NUMPY\x01\x00\x76\x00",
            format!("{header:117}\n").as_bytes(),
        ]
        .concat();
        file.extend(values.iter().flat_map(|value| value.to_le_bytes()));
        fs::write(scratch.path(name), file).unwrap();
    };
    save("heard.npy", read_heard(&scratch));
    save("bits.npy", bits.iter().map(|&bit| bit.into()).collect());
    let mut expected = the_one(&scratch, "--training 500 --sound-speed 1480 --max-speed 1");
    expected["file"] = "heard.npy".into();
    let flags = "--rate 48000 --profile tank --pulse rrc:0.35 --bits bits.npy --training 500";
    assert_eq!(
        scratch.json(&format!("analyze heard.npy {flags}")),
        [expected]
    );
}

#[test]
fn a_section_may_be_longer_than_the_modems() {
    let scratch = plain_trial(&random_bits(400, 24), "--channel ideal --snr 20");
    let found = the_one(&scratch, "--training 300 --ff-taps 5000");
    assert_eq!([&found["ff_taps"], &found["bit_errors"]], [5000, 0]);
}

#[test]
fn exports_and_the_report_hold_what_was_received() {
    let bits = random_bits(1500, 13);
    let scratch = plain_trial(&bits, "--channel late.toml --snr 20");
    the_one(&scratch, "--training 500 --export out --report out.html");
    the_one(&scratch, "--training 500 --export out --export-format csv");
    let npy = fs::read(scratch.path("out/1-lclma-symbols.npy")).unwrap();
    let (header, data) = npy.split_at(128);
    assert!(header.starts_with(b"\x93NUMPY\x01\x00\x76\x00") && header.ends_with(b" \n"));
    assert!(String::from_utf8_lossy(header).contains("'shape': (1500,)"));
    let reals = data
        .chunks(8)
        .map(|value| f32::from_le_bytes(value[..4].try_into().unwrap()));
    assert!(reals.map(|real| real > 0.0).eq(bits));

    let csv = fs::read_to_string(scratch.path("out/1-response.csv")).unwrap();
    assert!(csv.starts_with("step,hydrophone,lag,real,imag\n"));
    let rows = csv
        .lines()
        .skip(1)
        .map(|line| Vec::from_iter(line.split(',').map(|cell| cell.parse::<f32>().unwrap())));
    let rows: Vec<_> = rows.collect();
    let gain = |row: &Vec<f32>| row[3].hypot(row[4]);
    let strongest = rows
        .iter()
        .max_by(|a, b| gain(a).total_cmp(&gain(b)))
        .unwrap();
    // The path of half the gain comes 7.1 ms, or 56.8 lags, before the strongest.
    let earlier = rows
        .iter()
        .filter(|row| row[0] == strongest[0] && row[2] < strongest[2] - 8.0);
    let first = earlier.max_by(|a, b| gain(a).total_cmp(&gain(b))).unwrap();
    assert!((strongest[2] - first[2] - 56.8).abs() < 1.0, "{first:?}");
    assert!((gain(first) / gain(strongest) - 0.5).abs() < 0.07);
    assert!(
        fs::read_to_string(scratch.path("out.html"))
            .unwrap()
            .contains("0 errors in 1000 bits")
    );
}

#[test]
fn other_bits_a_tone_and_another_band_give_nothing_and_say_why() {
    let other = random_bits(40_000, 14);
    for (signal, seen) in [
        (modulate(&other, 12e3, 0.1), "the training at best explains"),
        (modulate(&[true; 8000], 12e3, 0.1), "tone"),
        (modulate(&other[..8000], 18e3, 0.1), "try --carrier 18000"),
    ] {
        let scratch = trial(&random_bits(2000, 15), signal, "--channel ideal --snr 30");
        let ran = scratch.run(&format!("{ANALYZE} --training 300"));
        assert_eq!((ran.code, ran.stdout.as_str()), (1, ""));
        assert!(ran.stderr.contains(seen), "{}", ran.stderr);
    }
}

#[test]
fn other_bits_in_rectangular_pulses_are_not_blamed_on_the_band() {
    let levels = random_bits(8000, 16)
        .into_iter()
        .map(|bit| if bit { 0.3 } else { -0.3 });
    let signal = levels.flat_map(|level| [level, 0.0, -level, 0.0].repeat(3));
    let scratch = trial(&random_bits(2000, 15), signal.collect(), "-c cable");
    let said = scratch
        .run(&format!(
            "{} --training 300",
            ANALYZE.replace("rrc:0.35", "rect")
        ))
        .stderr;
    assert!(
        said.contains("check the bits first") && !said.contains("another band"),
        "{said}"
    );
}

#[test]
fn impossible_flags_are_refused_with_their_cause() {
    let bits = [vec![true; 100], random_bits(400, 16)].concat();
    let scratch = plain_trial(&bits, "--channel ideal");
    for (flags, cause) in [
        ("--training 501", "only 500 bits"),
        ("--training 8", "16 or more"),
        ("--training 100", "nearly constant"),
        ("--training 300 --length 200", "includes the training"),
        ("--training 300 --channels 2", "only 1"),
        ("--training 300 --ff-taps 0", "feed-forward taps"),
        ("--training 300 --passes 0", "1 to 100"),
        ("--training 300 --pll-bandwidth 0.5", "PLL bandwidth"),
        ("--training 300 --modulation qpsk", "up to 250"),
        ("--training 300 --report bits.txt", "is an input"),
    ] {
        scratch.refuses(&format!("{ANALYZE} {flags}"), cause);
    }
    scratch.refuses(
        &format!("{} --training 300", ANALYZE.replace("12000", "23000")),
        "too low",
    );
}
