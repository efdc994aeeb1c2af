//! An array that lies in a file, and one that has been read into memory.

use std::io::Read;

use super::element::{Element, Kind};
use crate::recording::error::ReadError;
use crate::recording::input::Input;

/// NumPy's own limit on the axes of an array.
pub(super) const MAX_AXES: usize = 64;

/// What a header says of the numbers after it.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub shape: Vec<u64>,
    /// Whether the first axis runs fastest, as in MATLAB and Fortran.
    pub column_major: bool,
    pub element: Element,
    /// The array's declared type, which may not be how it is stored: MATLAB stores whole-numbered doubles as integers.
    pub class: Kind,
    pub is_complex: bool,
}

impl Layout {
    /// The number of elements, or `u64::MAX` if there are more.
    pub(super) fn count(&self) -> u64 {
        (self.shape.iter()).fold(1, |count: u64, &len| count.saturating_mul(len))
    }

    pub(super) fn data_bytes(&self) -> u64 {
        let parts = 1 + u64::from(self.is_complex);
        (self.count()).saturating_mul(parts * self.element.bytes as u64)
    }

    /// The shape as in `48000×2`.
    pub(super) fn shape_text(&self) -> String {
        let lengths = self.shape.iter().map(u64::to_string);
        lengths
            .reduce(|a, b| format!("{a}×{b}"))
            .unwrap_or("1".into())
    }
}

/// An array whose first number is the next thing in `input`.
pub(in crate::recording) struct Array {
    pub(super) layout: Layout,
    pub(super) input: Input,
}

/// An array in memory, with its last axis running fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Values {
    pub shape: Vec<usize>,
    /// A complex element is its real and its imaginary part in turn.
    pub numbers: Vec<f64>,
    pub is_complex: bool,
}

impl Array {
    pub(in crate::recording) fn is_complex(&self) -> bool {
        self.layout.is_complex
    }

    pub(in crate::recording) fn read(mut self, max_count: usize) -> Result<Values, ReadError> {
        self.layout.read(&mut self.input, max_count)
    }
}

impl Layout {
    /// Reads the whole array. Memory follows the bytes that arrive, not the header's claim.
    pub(super) fn read(&self, input: impl Read, max_count: usize) -> Result<Values, ReadError> {
        if self.count() > max_count as u64 {
            return Err(ReadError::PastLimit(format!(
                "{} values, and the limit here is {max_count}",
                self.shape_text()
            )));
        }
        let (mut stored, mut numbers) = (Vec::new(), Vec::new());
        input.take(self.data_bytes()).read_to_end(&mut stored)?;
        if (stored.len() as u64) < self.data_bytes() {
            return Err(self.cut_off());
        }
        self.element.decode(&stored, &mut numbers);
        let shape: Vec<_> = self.shape.iter().map(|&len| len as usize).collect();
        if self.column_major && !numbers.is_empty() {
            numbers = to_row_major(&numbers, &shape, 1 + usize::from(self.is_complex));
        }
        Ok(Values {
            shape,
            numbers,
            is_complex: self.is_complex,
        })
    }

    pub(super) fn cut_off(&self) -> ReadError {
        ReadError::Unfit(format!(
            "it ends before the {} values that its header gives: copy or save it again",
            self.shape_text()
        ))
    }
}

fn to_row_major(numbers: &[f64], shape: &[usize], parts: usize) -> Vec<f64> {
    let source = |mut index: usize| {
        shape.iter().rev().fold(0, |source, &len| {
            let place = index % len;
            index /= len;
            source * len + place
        })
    };
    let element = |index: usize| &numbers[parts * source(index)..][..parts];
    (0..numbers.len() / parts)
        .flat_map(element)
        .copied()
        .collect()
}
