//! The `simulate` command, between `tx` and `rx`.

mod scratch;

use std::fs;

use scratch::Scratch;

fn with_burst() -> Scratch {
    let scratch = Scratch::new();
    assert_eq!(scratch.run("tx --text hi --output sent.wav").code, 0);
    scratch
}

fn write_wav(scratch: &Scratch, name: &str, samples: impl Iterator<Item = i16>) {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: 48_000,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut writer = hound::WavWriter::create(scratch.path(name), spec).unwrap();
    samples.for_each(|sample| writer.write_sample(sample).unwrap());
}

#[test]
fn every_listed_preset_carries_a_burst_without_clipping() {
    let scratch = Scratch::new();
    let sent = scratch.run("tx --text hi --mode storm --output sent.wav");
    assert_eq!(sent.code, 0);
    let list = scratch.run("simulate --list").stdout;
    assert_eq!(list.lines().count(), 14);
    for name in list.lines().flat_map(|line| line.split(' ').next()) {
        scratch.json(&format!(
            "simulate sent.wav --output heard.wav --channel {name}"
        ));
        let mut heard = hound::WavReader::open(scratch.path("heard.wav")).unwrap();
        assert!(
            heard.samples::<f32>().all(|x| x.unwrap().abs() < 0.9),
            "{name}"
        );
        assert_eq!(
            scratch.json("rx heard.wav")[0]["payload_hex"],
            "6869",
            "{name}"
        );
    }
}

#[test]
fn the_receiver_reads_back_the_flags() {
    let scratch = with_burst();
    let flags = "--channel ideal --snr 9 --speed -2.5 --hydrophones 3";
    scratch.json(&format!("simulate sent.wav --output heard.wav {flags}"));
    assert_eq!(
        hound::WavReader::open(scratch.path("heard.wav"))
            .unwrap()
            .spec()
            .channels,
        3
    );
    let burst = &scratch.json("rx heard.wav")[0];
    assert!(
        (burst["doppler_mps"].as_f64().unwrap() + 2.5).abs() < 0.05,
        "{burst}"
    );
    assert!(
        (burst["snr_in_db"].as_f64().unwrap() - 9.0).abs() < 1.0,
        "{burst}"
    );
}

#[test]
fn a_shown_preset_saved_on_windows_gives_the_same_file_and_another_seed_does_not() {
    let scratch = with_burst();
    let shown = scratch.run("simulate --show moving").stdout;
    fs::write(
        scratch.path("own.toml"),
        format!("\u{FEFF}{}", shown.replace('\n', "\r\n")),
    )
    .unwrap();
    let [named, own, other] = ["moving", "own.toml", "moving --seed 1"].map(|channel| {
        scratch.json(&format!(
            "simulate sent.wav --output heard.wav --channel {channel}"
        ));
        fs::read(scratch.path("heard.wav")).unwrap()
    });
    assert!(named == own && named != other);
}

#[test]
fn a_channel_file_finds_its_response_and_noise_beside_itself() {
    let scratch = with_burst();
    fs::create_dir(scratch.path("site")).unwrap();
    write_wav(
        &scratch,
        "site/response.wav",
        (0..4801).map(|n| if n == 4800 { 9000 } else { 0 }),
    );
    write_wav(
        &scratch,
        "site/noise.wav",
        (0..48_000u64).map(|n| (n.pow(3) % 20_011) as i16 - 10_005),
    );
    let toml = "response = 'response.wav'\nsnr_db = 10\n[noise]\nrecording = 'noise.wav'";
    fs::write(scratch.path("site/site.toml"), toml).unwrap();
    scratch.json("simulate sent.wav --output heard.wav --channel site/site.toml");
    let burst = &scratch.json("rx heard.wav")[0];
    assert!(
        (burst["time_s"].as_f64().unwrap() - 0.1).abs() < 0.003,
        "{burst}"
    );
    assert!(
        (burst["snr_in_db"].as_f64().unwrap() - 10.0).abs() < 1.5,
        "{burst}"
    );
    scratch.refuses(
        "simulate sent.wav --output site/noise.wav --channel site/site.toml",
        "is an input",
    );
}

#[test]
fn a_refusal_names_its_cause_and_leaves_the_files_alone() {
    let scratch = with_burst();
    let sent = fs::read(scratch.path("sent.wav")).unwrap();
    fs::write(scratch.path("typo.toml"), "[sea]\ndept_m = 30").unwrap();
    write_wav(&scratch, "long.wav", (0..(1 << 21) + 1).map(|_| 1));
    write_wav(&scratch, "zeros.wav", (0..100).map(|_| 0));
    fs::write(scratch.path("empty.toml"), "\u{FEFF}\r\n").unwrap();
    fs::write(
        scratch.path("mute.toml"),
        "[[path]]\ndelay_ms = 0\ngain = 0",
    )
    .unwrap();
    for (arguments, cause) in [
        ("sent.wav -o out.wav --response zeros.wav", "all zeros"),
        ("sent.wav -o out.wav -c empty.toml", "empty.toml is empty"),
        ("sent.wav -o out.wav -c mute.toml", "a gain of 0"),
        ("sent.wav --output ./sent.wav", "is an input"),
        (
            "sent.wav --output out.wav --channel typo.toml",
            "did you mean `depth_m`?",
        ),
        (
            "sent.wav --output out.wav --channel harbor",
            "did you mean `harbour`?",
        ),
        (
            "sent.wav --output out.wav --hydrophones 0",
            "choose 1 to 64",
        ),
        (
            "sent.wav --output out.wav --channel ideal --noise shrimp",
            "give --snr",
        ),
        ("typo.toml --output out.wav", "cannot read typo.toml"),
        (
            "long.wav --output out.wav --hydrophones 64",
            "limit of 43 s",
        ),
    ] {
        scratch.refuses(&format!("simulate {arguments}"), cause);
    }
    assert_eq!(fs::read(scratch.path("sent.wav")).unwrap(), sent);
    assert!(!scratch.path("out.wav").exists());
}

#[test]
fn noise_without_a_level_is_not_left_out_in_silence() {
    let scratch = with_burst();
    fs::write(scratch.path("site.toml"), "[noise]\nkind = 'shrimp'").unwrap();
    let warns = |flags: &str| {
        let ran = scratch.run(&format!(
            "simulate sent.wav -o out.wav -c site.toml {flags}"
        ));
        assert_eq!(ran.code, 0);
        ran.stderr.contains("has no level")
    };
    assert_eq!(
        ["", "--snr 10", "--snr inf"].map(warns),
        [true, false, false]
    );
}

#[test]
fn an_exported_burst_replays_under_another_length_mode_and_rate() {
    let scratch = Scratch::new();
    let send = |flags: &str, bytes: usize| {
        let words = format!("tx --text {} --output sent.wav {flags}", "x".repeat(bytes));
        assert_eq!(scratch.run(&words).code, 0);
    };
    send("", 100);
    scratch.json("simulate sent.wav -o sea.wav -c harbour --hydrophones 2 --speed 1.5 --snr 30");
    let sea = scratch.json("rx sea.wav --export trial").remove(0);
    assert_eq!(fs::read_dir(scratch.path("trial")).unwrap().count(), 1);

    send("--mode fast --rate 44100", 1000);
    scratch.json("simulate sent.wav -o again.wav --response trial/1.npz --snr 12");
    let again = scratch.json("rx again.wav").remove(0);
    let figure = |burst: &serde_json::Value, name: &str| burst[name].as_f64().unwrap();
    assert_eq!(again["payload_hex"], "78".repeat(1000));
    assert!((figure(&again, "snr_in_db") - 12.0).abs() < 1.5, "{again}");
    for (name, tolerance) in [("doppler_mps", 0.05), ("delay_spread_ms", 2.0)] {
        assert!(
            (figure(&again, name) - figure(&sea, name)).abs() < tolerance,
            "{sea}\n{again}"
        );
    }

    let replay = "simulate sent.wav -o no.wav --response";
    scratch.refuses(
        &format!("{replay} trial/1.npz --hydrophones 3"),
        "on 2 hydrophone",
    );
    let file = fs::read(scratch.path("trial/1.npz")).unwrap();
    fs::write(scratch.path("cut.npz"), &file[..file.len() / 2]).unwrap();
    scratch.refuses(&format!("{replay} cut.npz"), "not a whole .npz");
    let mut flipped = file;
    flipped[1000] ^= 1;
    fs::write(scratch.path("flipped.npz"), flipped).unwrap();
    scratch.refuses(&format!("{replay} flipped.npz"), "`response`");
    send("--carrier 6000", 10);
    scratch.refuses(&format!("{replay} trial/1.npz"), "carrier of 12000 Hz");
}
