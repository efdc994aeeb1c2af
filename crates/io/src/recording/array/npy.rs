//! NumPy's `.npy` format, versions 1 to 3 (`numpy.lib.format`): a magic string, a Python
//! dictionary that gives type, order and shape, and the numbers.
//!
//! The `npyz` crate is not used: it allocates the length that a header claims, and refuses Python 2's shapes.

use std::io::{self, Read, Write};

use num_complex::Complex32;

use super::element::{Element, Kind};
use super::stored::{Array, Layout, MAX_AXES};
use crate::recording::error::ReadError;
use crate::recording::input::Input;
use crate::text::excerpt;

pub(in crate::recording) const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy itself refuses a longer header.
const MAX_HEADER_BYTES: usize = 10_000;

pub(in crate::recording) fn open(mut input: Input) -> Result<Array, ReadError> {
    let layout = read_header(&mut input)?;
    Ok(Array { layout, input })
}

/// Leaves the input at the first number.
pub(super) fn read_header(input: &mut impl Read) -> Result<Layout, ReadError> {
    let damaged = |text: &str| ReadError::Damaged(text.into());
    let mut read = |bytes: &mut [u8]| input.read_exact(bytes).map_err(ReadError::in_header);
    let (mut start, mut len) = ([0; 8], [0; 4]);
    read(&mut start)?;
    match start.strip_prefix(MAGIC) {
        Some([1, _]) => read(&mut len[..2])?,
        Some([2 | 3, _]) => read(&mut len)?,
        _ => return Err(damaged("it is not an .npy file of version 1 to 3")),
    }
    let len = u32::from_le_bytes(len) as usize;
    if len > MAX_HEADER_BYTES {
        return Err(damaged("it is longer than NumPy allows"));
    }
    let mut header = vec![0; len];
    read(&mut header)?;
    let header = String::from_utf8_lossy(&header)
        .replace('"', "'")
        .replace(' ', "");
    let value_of = |key: &str| {
        let found = header.split_once(&format!("'{key}':"));
        found
            .map(|(_, rest)| rest)
            .ok_or_else(|| damaged(&format!("it gives no {key}")))
    };

    let (element, is_complex) = parse_type(value_of("descr")?)?;
    Ok(Layout {
        shape: parse_shape(value_of("shape")?).ok_or_else(|| damaged("its shape is not one"))?,
        column_major: match value_of("fortran_order")? {
            order if order.starts_with("True") => true,
            order if order.starts_with("False") => false,
            _ => return Err(damaged("its fortran_order is neither True nor False")),
        },
        element,
        class: element.kind,
        is_complex,
    })
}

/// Takes text that starts as `'<f4'` does, and returns whether the type is complex too.
fn parse_type(text: &str) -> Result<(Element, bool), ReadError> {
    let name = text
        .strip_prefix('\'')
        .and_then(|rest| rest.split('\'').next());
    let name = name.unwrap_or("records");
    let code = name.trim_start_matches(['<', '>', '|', '=']);
    let (kind, bytes) = match *code.as_bytes() {
        [b'i', digit @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Signed, digit - b'0'),
        [b'u', digit @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Unsigned, digit - b'0'),
        [b'f', digit @ (b'2' | b'4' | b'8')] => (Kind::Float, digit - b'0'),
        [b'b', b'1'] => (Kind::Unsigned, 1),
        [b'c', b'8'] => (Kind::Float, 4),
        [b'c', b'1', b'6'] => (Kind::Float, 8),
        _ => {
            return Err(ReadError::Unfit(format!(
                "its dtype is {}, not plain numbers of up to 64 bits: save array.astype(float)",
                excerpt(name)
            )));
        }
    };
    let element = Element {
        kind,
        bytes: bytes.into(),
        big_endian: name.starts_with('>'),
    };
    Ok((element, code.starts_with('c')))
}

/// Takes text that starts as `(3,4)` does. Python 2 wrote `(3L,4L)`.
fn parse_shape(text: &str) -> Option<Vec<u64>> {
    let (lengths, _) = text.strip_prefix('(')?.split_once(')')?;
    let lengths = lengths.split_terminator(',');
    let shape: Option<Vec<_>> = lengths
        .map(|len| len.trim_end_matches('L').parse().ok())
        .collect();
    shape.filter(|shape| shape.len() <= MAX_AXES)
}

/// A type that [`write_npy`] takes.
pub trait Scalar: bytemuck::NoUninit {
    /// NumPy's name for the type, without the byte order.
    const DTYPE: &str;
}

impl Scalar for bool {
    const DTYPE: &str = "b1";
}

impl Scalar for f32 {
    const DTYPE: &str = "f4";
}

impl Scalar for f64 {
    const DTYPE: &str = "f8";
}

impl Scalar for Complex32 {
    const DTYPE: &str = "c8";
}

/// Writes an array whose last axis runs fastest. An empty `shape` is one number.
pub fn write_npy<T: Scalar>(out: &mut impl Write, shape: &[usize], values: &[T]) -> io::Result<()> {
    debug_assert_eq!(values.len(), shape.iter().product::<usize>());
    let order = if cfg!(target_endian = "big") {
        '>'
    } else {
        '<'
    };
    write_header(out, &format!("{order}{}", T::DTYPE), shape)?;
    out.write_all(bytemuck::cast_slice(values))
}

/// Writes one string, which NumPy holds as UTF-32.
pub(super) fn write_text(out: &mut impl Write, text: &str) -> io::Result<()> {
    write_header(out, &format!("<U{}", text.chars().count()), &[])?;
    text.chars()
        .try_for_each(|c| out.write_all(&u32::from(c).to_le_bytes()))
}

/// Version 1, padded so that the numbers start at a multiple of 64 bytes.
fn write_header(out: &mut impl Write, dtype: &str, shape: &[usize]) -> io::Result<()> {
    const BEFORE: usize = MAGIC.len() + 4;
    let lengths: String = shape.iter().map(|len| format!("{len},")).collect();
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({lengths})}}");
    let len = (BEFORE + header.len() + 1).next_multiple_of(64) - BEFORE;
    out.write_all(&[MAGIC, &[1, 0], &(len as u16).to_le_bytes()].concat())?;
    writeln!(out, "{header:0$}", len - 1)
}
