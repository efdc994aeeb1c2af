//! Arrays built byte by byte. `tests/files/arrays` has files that NumPy and SciPy wrote.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use proptest::prelude::*;

use super::*;

const DOUBLE_CLASS: u32 = 6;
const INT16_CLASS: u32 = 10;

fn npy(dtype: &str, fortran_order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{dtype}', 'fortran_order': {fortran_order}, 'shape': {shape}, }}\n");
    [
        b"\x93NUMPY\x01\0",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        data,
    ]
    .concat()
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn element(kind: u32, body: &[u8]) -> Vec<u8> {
    let mut element = [&words(&[kind, body.len() as u32]), body].concat();
    element.resize(element.len().next_multiple_of(8), 0);
    element
}

/// A variable whose numbers are stored in 16 bits.
fn matrix(class: u32, shape: &[u32], name: &str, data: &[u8]) -> Vec<u8> {
    let head = [element(6, &words(&[class, 0])), element(5, &words(shape))];
    element(
        14,
        &[head.concat(), element(1, name.as_bytes()), element(3, data)].concat(),
    )
}

/// A cell array or, with a field `y`, an array of structures.
fn container(name: &str, is_cell: bool, members: &[Vec<u8>]) -> Vec<u8> {
    let fields = [element(5, &words(&[2])), element(1, b"y\0")].concat();
    let parts = [
        element(6, &words(&[if is_cell { 1 } else { 2 }, 0])),
        element(5, &words(&[1, members.len() as u32])),
        element(1, name.as_bytes()),
        if is_cell { Vec::new() } else { fields },
        members.concat(),
    ];
    element(14, &parts.concat())
}

fn compressed(element: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(element).unwrap();
    let body = encoder.finish().unwrap();
    [words(&[15, body.len() as u32]), body].concat()
}

fn mat(elements: &[Vec<u8>]) -> Vec<u8> {
    [
        format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes(),
        elements.concat(),
    ]
    .concat()
}

#[test]
fn the_longer_axis_is_time_in_either_order() {
    let (stored, samples) = second();
    let (stored, samples) = (stored.repeat(6), samples.repeat(6));
    let halves = samples.split_at(24_000);
    let planar: Vec<_> = halves
        .0
        .iter()
        .zip(halves.1)
        .flat_map(|(&a, &b)| [a, b])
        .collect();
    for (order, shape, expected) in [
        ("False", "(48000,)", &samples),
        ("True", "(1, 48000, 1)", &samples),
        ("False", "(24000, 2)", &samples),
        ("True", "(2L, 24000L)", &samples),
        ("False", "(2, 24000)", &planar),
        ("True", "(24000, 2)", &planar),
    ] {
        assert!(
            read(&npy("<i2", order, shape, &stored)) == (expected.clone(), vec![]),
            "{shape}"
        );
    }
}

#[test]
fn wide_integers_get_the_full_scale_of_the_word_that_they_fill() {
    let stored = [-32768_i64, 16384].map(i64::to_be_bytes).concat();
    assert_eq!(read(&npy(">i8", "False", "(2,)", &stored)).0, [-1.0, 0.5]);
    let stored = words(&[0, 3 << 22]);
    assert_eq!(read(&npy("<u4", "False", "(2,)", &stored)).0, [-1.0, 0.5]);
}

#[test]
fn doubles_that_matlab_stored_as_integers_keep_their_values() {
    let stored = [16384_i16, -8192].map(i16::to_le_bytes).concat();
    for (class, expected) in [
        (DOUBLE_CLASS, [16384.0, -8192.0]),
        (INT16_CLASS, [0.5, -0.25]),
    ] {
        // A string object has no dimensions, and its insides are a nameless array.
        let string = element(
            14,
            &[element(6, &words(&[17, 0])), element(1, b"note")].concat(),
        );
        let all = [
            string,
            matrix(class, &[1, 2], "y", &stored),
            matrix(9, &[1, 2], "", &stored),
        ];
        assert_eq!(read(&mat(&all)).0, expected);
        assert_eq!(
            read(&mat(&all.map(|element| compressed(&element)))).0,
            expected
        );
    }
}

#[test]
fn a_short_vector_is_not_taken_for_samples_that_lie_in_something_else() {
    let (stored, samples) = second();
    let long = |name| matrix(INT16_CLASS, &[RATE_HZ, 1], name, &stored);
    let short = |name| matrix(DOUBLE_CLASS, &[1, 2], name, &[0; 4]);
    for (is_cell, name) in [(true, "runs{2}"), (false, "runs(2).y")] {
        let runs = container(
            "runs",
            is_cell,
            &[matrix(6, &[1, 1], "", &[0; 2]), long("")],
        );
        assert_eq!(read(&mat(&[compressed(&runs)])).0, samples);

        let file = mat(&[short("band"), runs]);
        let listed = format!("--variable; it has band (1×2), {name} (8000×1)");
        assert!(refusal(&file).ends_with(&listed), "{}", refusal(&file));
        let hints = Hints {
            variable: Some(name.into()),
            ..hints()
        };
        let named = Recording::from_input(Input::pipe(Cursor::new(file)), &hints);
        assert_eq!(drain(named.unwrap()).0, samples);

        let notes = container("notes", is_cell, &[short(""), short("")]);
        assert_eq!(read(&mat(&[notes, long("y")])).0, samples);
    }
    let sparse = matrix(5, &[RATE_HZ, 1], "y", &stored);
    for opaque in [sparse, long("")] {
        assert!(refusal(&mat(&[short("band"), opaque])).contains("save those numbers"));
    }
}

#[test]
fn a_compressed_array_that_is_cut_off_or_damaged_says_so() {
    let (stored, samples) = second();
    let mut file = mat(&[compressed(&matrix(
        INT16_CLASS,
        &[RATE_HZ, 1],
        "y",
        &stored,
    ))]);
    let (found, warnings) = read(&file[..file.len() / 2]);
    assert!(found.len() > 1000 && samples.starts_with(&found));
    assert!(matches!(warnings[..], [Warning::CutOff { .. }]));
    assert!(refusal(&file[..140]).contains("ends in the middle of a variable: copy"));
    *file.last_mut().unwrap() ^= 1;
    assert!(refusal(&file).contains("is damaged: copy"));
}

#[test]
fn a_cut_off_vector_gives_what_is_there() {
    let warning = Warning::CutOff {
        declared_s: 2.0,
        found_s: 1.0,
    };
    assert_eq!(
        read(&npy("<i2", "False", "(16000,)", &second().0)),
        (second().1, vec![warning])
    );
}

#[test]
fn what_is_no_recording_is_refused_with_its_cause() {
    let vector = |name| matrix(DOUBLE_CLASS, &[2, 1], name, &[0; 4]);
    let mut bomb = matrix(DOUBLE_CLASS, &[1 << 30, 1], "y", &[]);
    bomb.splice(bomb.len() - 4.., words(&[1 << 31]));
    for (file, cause) in [
        (npy("<c8", "False", "(2,)", &[0; 16]), "complex"),
        (npy("|O", "False", "(2,)", &[0; 16]), "dtype is |O"),
        (npy("<f4", "False", "(2, 2, 2)", &[0; 32]), "shape is 2×2×2"),
        (npy("<f4", "False", "(0,)", &[]), "empty"),
        (npy("<f4", "False", "(100, 65)", &[]), "65 channels"),
        (
            npy("<f8", "True", "(18446744073709551615, 64)", &[0; 999]),
            "ends before",
        ),
        (
            b"\x93NUMPY\x02\0\xFF\xFF\xFF\xFF".to_vec(),
            "longer than NumPy allows",
        ),
        (
            format!("{:124}\0\x02IM", "MATLAB 7.3").into_bytes(),
            "'-v7'",
        ),
        (
            mat(&[vector("a"), vector("b")]),
            "--variable; it has a (2×1), b (2×1)",
        ),
        (
            mat(&[matrix(DOUBLE_CLASS, &[u32::MAX; 4], "y", &[])]),
            "does not fit",
        ),
        (mat(&[compressed(&bomb)]), "ends before"),
    ] {
        let refusal = refusal(&file);
        assert!(refusal.contains(cause), "{cause}: {refusal}");
    }
}

proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(1024))]
    #[test]
    fn a_damaged_array_gives_no_more_samples_than_it_has_bytes(
        kind in 0_usize..5,
        changes in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let data = &second().0[..40];
        let variable = matrix(INT16_CLASS, &[10, 2], "y", data);
        let nested = |is_cell| mat(&[container("c", is_cell, &[matrix(INT16_CLASS, &[10, 2], "", data)])]);
        let mut file = [npy("<i2", "True", "(10, 2)", data), mat(&[compressed(&variable)]), mat(&[variable]), nested(true), nested(false)][kind].clone();
        changes.iter().for_each(|(at, byte)| *at.get_mut(&mut file) = *byte);
        match open_file(&file) {
            Ok(recording) => prop_assert!(drain(recording).0.len() <= data.len()),
            Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
        }
    }
}
