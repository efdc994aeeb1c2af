//! Directions of plane waves, through the whole receiver.

use std::f64::consts::TAU;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::dsp::Fft;
use crate::receive::{Receiver, ReceiverSettings};
use crate::transmit::{Transmitter, TransmitterSettings};

const RATE_HZ: u32 = 48_000;

fn array(places: &[Vector], scale_m: f64) -> Vec<Element> {
    let element = |&place| Element {
        place_m: add([0.0; 3], scale_m, place),
        delay_s: 0.0,
    };
    places.iter().map(element).collect()
}

fn tetrahedron(edge_m: f64) -> Vec<Element> {
    array(
        &[
            [1.0, 1.0, 1.0],
            [1.0, -1.0, -1.0],
            [-1.0, 1.0, -1.0],
            [-1.0, -1.0, 1.0],
        ],
        edge_m / 8_f64.sqrt(),
    )
}

/// A burst at about 10 dB, and a louder echo from elsewhere, as `truth` hears them and `told` reads them.
fn direction(
    truth: &[Element],
    told: &[Element],
    [bearing_deg, elevation_deg]: [f64; 2],
    seed: u64,
) -> Direction {
    let transmitter = Transmitter::new(&TransmitterSettings::default(), RATE_HZ).unwrap();
    let sent = transmitter
        .bursts(&[seed as u8; 32])
        .unwrap()
        .next()
        .unwrap();
    let (mut fft, mut spectrum) = (Fft::at_least(sent.len() + 8000), Vec::new());
    fft.spectrum(
        &Vec::from_iter(sent.iter().map(|&x| Complex32::from(x))),
        &mut spectrum,
    );
    let (len, mut rng) = (fft.len(), ChaCha8Rng::seed_from_u64(seed));
    let (bearing, elevation) = (bearing_deg.to_radians(), elevation_deg.to_radians());
    let rays = [
        (0.05, 0.7, toward(bearing, elevation)),
        (0.052, -1.0, toward(bearing + 2.0, 0.3)),
    ];
    let mut samples = vec![0.0; len * truth.len()];
    for (channel, element) in truth.iter().enumerate() {
        let response = |hz: f64| -> Complex32 {
            let ray = |&(delay_s, gain, toward): &(f64, f32, Vector)| {
                let delay_s = delay_s + element.delay_s - dot(element.place_m, toward) / 1500.0;
                Complex32::from_polar(gain, (-TAU * (hz * delay_s).fract()) as f32)
            };
            rays.iter().map(ray).sum()
        };
        let bins = (0..len / 2)
            .map(|bin| spectrum[bin] * response(bin as f64 * f64::from(RATE_HZ) / len as f64));
        let mut heard = Vec::from_iter(bins.chain(std::iter::repeat_n(Complex32::ZERO, len / 2)));
        fft.inverse(&mut heard);
        for (frame, x) in heard.iter().enumerate() {
            samples[frame * truth.len() + channel] =
                0.4 * x.re / len as f32 + rng.random_range(-0.1..0.1);
        }
    }
    let settings = ReceiverSettings {
        array: told.into(),
        ..ReceiverSettings::default()
    };
    let mut receiver = Receiver::new(&settings, RATE_HZ, truth.len()).unwrap();
    let bursts = [receiver.push(&samples), receiver.finish()].concat();
    *bursts[0].quality.direction.clone().unwrap()
}

#[test]
fn the_first_arrival_is_found_at_any_spacing_within_its_stated_error() {
    for (edge_m, limit_deg) in [(0.06, 1.5_f64), (0.3, 0.4), (1.5, 0.1)] {
        for seed in 0..5 {
            let (array, truth) = (
                tetrahedron(edge_m),
                [77.0 * seed as f64, 25.0 * seed as f64 - 55.0],
            );
            let found = direction(&array, &array, truth, seed);
            for (angle, truth_deg) in [found.bearing_deg, found.elevation_deg]
                .into_iter()
                .zip(truth)
            {
                let (angle_deg, deviation_deg) = angle.unwrap();
                let error_deg = apart_deg(angle_deg, truth_deg);
                assert!(
                    error_deg < limit_deg.min(5.0 * deviation_deg) && deviation_deg < limit_deg,
                    "{edge_m} m: {angle:?} for {truth_deg}"
                );
            }
        }
    }
}

#[test]
fn a_line_or_a_plane_says_which_angle_it_cannot_tell() {
    let ([x, y, z], origin) = (
        [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
        [0.0; 3],
    );
    for (places, known, axis_deg) in [
        (&[origin, x, y][..], [true, false], None),
        (&[origin, x, z], [false, true], None),
        (&[origin, z, [0.0, 0.0, 2.0]], [false, true], Some(120.0)),
        (&[origin, y, [0.0, 2.0, 0.0]], [false, false], Some(48.4)),
    ] {
        let array = array(places, 0.05);
        let found = direction(&array, &array, [40.0, -30.0], 1);
        for ((angle, is_known), truth_deg) in [found.bearing_deg, found.elevation_deg]
            .into_iter()
            .zip(known)
            .zip([40.0, -30.0])
        {
            assert_eq!(
                angle.map(|angle| apart_deg(angle.0, truth_deg) < 3.0),
                is_known.then_some(true),
                "{places:?}: {angle:?}"
            );
        }
        assert_eq!(
            found
                .axis_deg
                .map(|found_deg| apart_deg(found_deg, axis_deg.unwrap()) < 2.0),
            axis_deg.map(|_| true)
        );
        assert!(axis_deg.is_some() || found.candidates_deg.len() == 2);
    }
}

#[test]
fn calibration_finds_a_rotation_and_delays_of_several_cycles() {
    let (drawn, (sin, cos)) = (tetrahedron(0.15), 25_f64.to_radians().sin_cos());
    let built = Vec::from_iter(drawn.iter().zip([0.0, 20e-6, -110e-6, 65e-6]).map(
        |(element, delay_s)| {
            let [x, y, z] = element.place_m;
            Element {
                place_m: [x * cos + y * sin, y * cos - x * sin, z],
                delay_s,
            }
        },
    ));
    let sightings = [10.0, 100.0, 230.0].map(|bearing_deg: f64| Sighting {
        wavefront: direction(&built, &drawn, [bearing_deg, 0.0], 2).wavefront,
        toward: toward(bearing_deg.to_radians(), 0.0),
    });
    let (rotation, found) = calibrate(&drawn, &sightings).unwrap();
    assert!(
        apart_deg(rotation.to_degrees(), 25.0) < 0.3,
        "{}",
        rotation.to_degrees()
    );
    assert!(
        found
            .iter()
            .zip(&built)
            .all(|(a, b)| (a.delay_s - b.delay_s).abs() < 0.5e-6),
        "{found:?}"
    );
    assert!(
        apart_deg(
            direction(&built, &found, [300.0, -20.0], 3)
                .bearing_deg
                .unwrap()
                .0,
            300.0
        ) < 0.7
    );
}
