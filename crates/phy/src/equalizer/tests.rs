use num_complex::Complex32;
use proptest::prelude::*;
use pulp::Arch;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::literal::Literal;
use super::{Equalizer, Rule, Settings};

const RULES: [Rule; 5] = [Rule::Sa, Rule::Lms, Rule::Lclms, Rule::Lclma, Rule::Rls];

/// Every instruction set that this processor has.
fn instruction_sets() -> Vec<Arch> {
    #[cfg(target_arch = "x86_64")]
    let wide = [
        pulp::x86::V3::try_new().map(Arch::V3),
        pulp::x86::V4::try_new().map(Arch::V4),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let wide = [Some(Arch::new())];
    wide.into_iter().flatten().chain([Arch::Scalar]).collect()
}

/// Complex Gaussian, of unit power.
fn noise(rng: &mut ChaCha8Rng) -> Complex32 {
    Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * 0.5_f32.sqrt()
}

fn bpsk(rng: &mut ChaCha8Rng) -> Complex32 {
    Complex32::from(if rng.random() { 1.0 } else { -1.0 })
}

fn all_taps(equalizer: &Equalizer, branches: usize) -> Vec<Complex32> {
    (0..branches)
        .flat_map(|branch| equalizer.feedforward_taps(branch))
        .chain(equalizer.feedback_taps())
        .collect()
}

/// Runs both forms for long enough that the history slides, and compares outputs and taps.
fn assert_matches_literal(arch: Arch, settings: &Settings, pushes: usize, feed_back_first: bool) {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut fast = Equalizer::on(arch, settings).unwrap();
    let mut literal = Literal::new(settings);
    for n in 0..700 {
        let symbol = bpsk(&mut rng) * Complex32::cis(0.4);
        for _ in 0..pushes {
            let samples: Vec<_> = (0..settings.branches)
                .map(|_| 0.3 * symbol + noise(&mut rng))
                .collect();
            fast.push(&samples);
            literal.push(&samples);
        }
        let (got, wanted) = (fast.output(), literal.output());
        assert!((got - wanted).norm() < 2e-3, "{arch:?} {settings:?} at {n}");
        // One error for both, since SA magnifies rounding wherever the error is near 0.
        let error = symbol - wanted;
        if feed_back_first {
            fast.feed_back(symbol);
            fast.update(error);
        } else {
            fast.update(error);
            fast.feed_back(symbol);
        }
        literal.update(error);
        literal.feed_back(symbol);
    }
    let taps = all_taps(&fast, settings.branches);
    assert_eq!(taps.len(), literal.w.len());
    for (got, wanted) in taps.iter().zip(&literal.w) {
        assert!((got - wanted).norm() < 5e-4, "{arch:?} {settings:?}");
    }
}

#[test]
fn every_rule_matches_its_literal_form_on_every_instruction_set() {
    for arch in instruction_sets() {
        for rule in RULES {
            for (normalized, step) in [(false, 0.01), (true, 0.3)] {
                let settings = Settings {
                    rule,
                    normalized,
                    a: 1.7,
                    feedforward_step: step,
                    feedback_step: step / 3.0,
                    feedforward_taps: 19,
                    feedback_taps: 7,
                    branches: 2,
                    ..Settings::default()
                };
                assert_matches_literal(arch, &settings, 2, false);
            }
        }
    }
}

proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(48))]

    #[test]
    fn any_shape_matches_the_literal_form(
        feedforward_taps in 1..70_usize,
        feedback_taps in prop_oneof![Just(0), 1..70_usize],
        branches in prop_oneof![3 => 1..4_usize, 1 => 4..20_usize],
        pushes in prop_oneof![1..3_usize, 17..20_usize],
        feed_back_first: bool,
    ) {
        let settings = Settings { feedforward_taps, feedback_taps, branches, ..Settings::default() };
        for arch in instruction_sets() {
            assert_matches_literal(arch, &settings, pushes, feed_back_first);
        }
    }
}

/// Trains for 6000 symbols on branches with the given gains and frequency offsets, each with an
/// echo of its own, at 20 dB. Returns the equalizer and the last 1000 symbols' MSE in dB.
fn track(settings: &Settings, branches: &[(f32, f32)]) -> (Equalizer, f32) {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let settings = Settings {
        branches: branches.len(),
        feedforward_taps: 4,
        feedback_taps: 4,
        ..settings.clone()
    };
    let mut equalizer = Equalizer::new(&settings).unwrap();
    let (mut last, mut squares) = (Complex32::ZERO, 0.0);
    for n in 0..6000 {
        let symbol = bpsk(&mut rng);
        let samples: Vec<_> = (branches.iter().zip(0_u8..))
            .map(|(&(gain, rad_per_symbol), k)| {
                let arrivals = symbol + last * Complex32::from_polar(0.5, 2.0 * f32::from(k));
                let turn = Complex32::cis(f32::from(k) + rad_per_symbol * n as f32);
                gain * (arrivals * turn + 0.1 * noise(&mut rng))
            })
            .collect();
        equalizer.push(&samples);
        let error = symbol - equalizer.output();
        equalizer.update(error);
        equalizer.feed_back(symbol);
        last = symbol;
        squares += if n >= 5000 { error.norm_sqr() } else { 0.0 };
    }
    (equalizer, 10.0 * (squares / 1000.0).log10())
}

fn with_pll(rule: Rule) -> Settings {
    Settings {
        rule,
        pll_bandwidth: 0.01,
        ..Settings::default()
    }
}

#[test]
fn the_pll_follows_a_frequency_offset_that_the_taps_cannot() {
    let (_, without_db) = track(&Settings::default(), &[(1.0, 0.01)]);
    assert!(without_db > -10.0, "{without_db}");
    for rule in [Rule::Lclma, Rule::Rls] {
        let (equalizer, with_db) = track(&with_pll(rule), &[(1.0, 0.01)]);
        assert!(with_db < -18.5, "{rule}: {with_db}");
        let phase_rad = equalizer.phase_rad(0);
        assert!((phase_rad - 60.0).abs() < 3.0, "{rule}: {phase_rad}");
    }
}

#[test]
fn a_narrow_pll_follows_in_steps_of_several_symbols() {
    let settings = Settings {
        pll_bandwidth: 0.001,
        ..Settings::default()
    };
    let branches = [(1.0, 0.001), (1.0, 0.0015)];
    let (_, without_db) = track(&Settings::default(), &branches);
    let (equalizer, with_db) = track(&settings, &branches);
    assert!(with_db < without_db - 1.0, "{with_db}, {without_db}");
    // The taps take a part of the turn before so narrow a loop has locked.
    let phases_rad = [0, 1].map(|branch| equalizer.phase_rad(branch));
    assert!(
        2.0 < phases_rad[0] && phases_rad[0] < phases_rad[1],
        "{phases_rad:?}"
    );
}

#[test]
fn each_branch_follows_its_own_frequency() {
    let branches = [(1.0, 0.004), (1.0, -0.002), (1.0, 0.001)];
    let (equalizer, mse_db) = track(&with_pll(Rule::Lclma), &branches);
    assert!(mse_db < -22.0, "{mse_db}");
    for (branch, (_, rad_per_symbol)) in branches.into_iter().enumerate() {
        let phase_rad = equalizer.phase_rad(branch) as f32;
        assert!(
            (phase_rad - 6000.0 * rad_per_symbol).abs() < 3.0,
            "{phase_rad}"
        );
    }
}

#[test]
fn dead_and_weak_branches_do_no_harm() {
    for (rule, count) in [(Rule::Lclma, 64), (Rule::Rls, 4)] {
        let mut branches = vec![(0.0, 0.01); count];
        (branches[0].0, branches[1].0) = (1.0, 0.01);
        let settings = Settings {
            forgetting: 0.99,
            ..with_pll(rule)
        };
        let (_, alone_db) = track(&settings, &branches[..1]);
        let (_, together_db) = track(&settings, &branches);
        assert!(
            together_db < alone_db + 0.5,
            "{rule}: {together_db} {alone_db}"
        );
    }
}

#[test]
fn sixty_four_branches_gain_as_an_array_should() {
    let (_, mse_db) = track(&with_pll(Rule::Lclma), &[(1.0, 0.005); 64]);
    assert!(mse_db < -33.0, "{mse_db}");
}

#[test]
fn a_tap_that_is_set_weighs_the_sample_of_its_age() {
    let mut equalizer = Equalizer::new(&Settings::default()).unwrap();
    equalizer.set_feedforward_tap(0, 2, Complex32::I);
    equalizer.set_feedback_tap(1, Complex32::from(10.0));
    for value in [1.0, 2.0, 3.0, 4.0] {
        equalizer.push(&[value.into()]);
        equalizer.feed_back(value.into());
    }
    assert_eq!(equalizer.output(), Complex32::new(30.0, 2.0));
}

#[test]
fn steps_and_a_can_change_while_running() {
    let mut equalizer = Equalizer::new(&Settings::default()).unwrap();
    equalizer.push(&[Complex32::ONE]);
    equalizer.output();
    equalizer.set_steps(0.4, 0.0);
    equalizer.set_a(3.0);
    equalizer.update(Complex32::ONE);
    assert!((equalizer.feedforward_taps(0)[0].re - 0.4 * 3.0 / 4.0).abs() < 1e-6);
}

#[test]
fn silence_leaves_the_taps_alone() {
    for rule in RULES {
        let mut equalizer = Equalizer::new(&with_pll(rule)).unwrap();
        for n in 0..1000 {
            equalizer.push(&[Complex32::ZERO]);
            assert_eq!(equalizer.output(), Complex32::ZERO, "{rule}");
            equalizer.update(Complex32::from((n % 2) as f32));
        }
    }
}

#[test]
fn the_norm_recovers_from_a_huge_impulse() {
    let settings = Settings::default();
    let mut equalizer = Equalizer::new(&settings).unwrap();
    equalizer.push(&[Complex32::from(1e15)]);
    (0..400).for_each(|_| equalizer.push(&[Complex32::ONE]));
    equalizer.output();
    equalizer.update(Complex32::ONE);
    let wanted = settings.feedforward_step / (4.0 * (4.0 + 1.0));
    assert!((equalizer.feedforward_taps(0)[0].re - wanted).abs() < 1e-7);
}

#[test]
fn input_that_is_not_finite_shows_in_the_output_without_a_panic() {
    for rule in RULES {
        for bad in [f32::NAN, f32::INFINITY] {
            let mut equalizer = Equalizer::new(&with_pll(rule)).unwrap();
            for n in 0..600 {
                equalizer.push(&[Complex32::from(if n == 50 { bad } else { 1.0 })]);
                let output = equalizer.output();
                assert_eq!(output.is_finite(), n < 50, "{rule} at {n}");
                equalizer.update(1.0 - output);
                equalizer.feed_back(output);
            }
        }
    }
}

#[test]
fn settings_past_their_limits_are_refused_by_name() {
    let refusal = |change: fn(&mut Settings)| {
        let mut settings = Settings::default();
        change(&mut settings);
        Equalizer::new(&settings).unwrap_err().to_string()
    };
    assert!(refusal(|s| s.branches = 65).contains("branches"));
    assert!(refusal(|s| s.feedforward_taps = 0).contains("feed-forward taps"));
    assert!(refusal(|s| s.feedback_taps = usize::MAX).contains("feedback taps"));
    assert!(refusal(|s| (s.rule, s.feedback_taps) = (Rule::Rls, 1024)).contains("RLS"));
    assert!(refusal(|s| s.a = 0.0).contains("parameter a"));
    assert!(refusal(|s| s.feedback_step = f32::NAN).contains("feedback step"));
    assert!(refusal(|s| s.forgetting = 1.1).contains("forgetting"));
    assert!(refusal(|s| s.pll_bandwidth = -0.1).contains("PLL"));
}

#[test]
fn proportionate_steps_scale_each_taps_update_by_its_size() {
    let settings = Settings {
        rule: Rule::Lms,
        normalized: false,
        feedforward_taps: 19,
        feedback_taps: 0,
        ..Settings::default()
    };
    let mut equalizer = Equalizer::new(&settings).unwrap();
    let taps: Vec<Complex32> = (0..19).map(|age| Complex32::new(0.0, age as f32)).collect();
    equalizer.set_taps(&taps);
    equalizer.set_proportionate(0.75);
    (0..19).for_each(|_| equalizer.push(&[Complex32::ONE]));
    equalizer.output();
    equalizer.update(Complex32::ONE);
    equalizer.output();
    for (age, tap) in equalizer.feedforward_taps(0).iter().enumerate() {
        let step = 0.1 * (0.25 + 0.75 * age as f32 / 9.0);
        assert!((tap - taps[age] - step).norm() < 1e-5, "{age}");
    }
}
