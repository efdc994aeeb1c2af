//! MATLAB's version 7.3 MAT-file, which is HDF5. A structure is a group, a cell array holds
//! references, and the axes of every array are reversed.

use std::io::{self, Read};
use std::sync::{Mutex, PoisonError};

use hdf5_pure::{
    AttrValue, Dataset, Datatype, DatatypeByteOrder, File, FormatError, Group, Object, Source,
};

use super::element::{Element, Kind};
use super::mat::{MAX_DEPTH, MAX_INFLATION, MAX_VARIABLES};
use super::stored::Layout;
use crate::recording::error::ReadError;
use crate::recording::input::Input;
use crate::text::excerpt;

/// The library reads whole columns: about this many bytes of them at once, and never more than that.
const SLAB_BYTES: u64 = 1 << 22;
const MAX_SLAB_BYTES: u64 = 1 << 30;

/// A numeric array, by its name as in `trial.y`.
pub(super) type Found = (String, Layout, Dataset);

/// The file's numeric arrays.
pub(super) fn arrays(input: Input) -> Result<Vec<Found>, ReadError> {
    let len = input.position() + input.remaining().unwrap_or(0);
    let file = File::from_source(Bytes(Mutex::new(input), len)).map_err(damaged)?;
    let mut walker = Walker {
        found: Vec::new(),
        visits: 0,
    };
    walker.group(&file.root(), "", 0).map_err(damaged)?;
    // What is declared and never stored would read as zeros without end.
    walker.found.retain(|(_, layout, _)| layout.count() > 0);
    match walker
        .found
        .iter()
        .find(|(_, layout, _)| layout.data_bytes() / MAX_INFLATION > len)
    {
        Some((_, layout, _)) => Err(layout.cut_off()),
        None => Ok(walker.found),
    }
}

fn damaged(error: hdf5_pure::Error) -> ReadError {
    let cause = excerpt(&error.to_string());
    ReadError::Unfit(format!(
        "its HDF5 is cut off or damaged ({cause}): copy it again, or save it with '-v7'"
    ))
}

struct Bytes(Mutex<Input>, u64);

impl Source for Bytes {
    fn len(&self) -> u64 {
        self.1
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), FormatError> {
        let mut input = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        (input.seek(offset).and_then(|()| input.read_exact(buffer)))
            .map_err(|error| FormatError::Source(error.to_string()))
    }
}

struct Walker {
    found: Vec<Found>,
    /// Links may form loops, so the walk stops after [`MAX_VARIABLES`] objects.
    visits: usize,
}

type Walked = Result<(), hdf5_pure::Error>;

impl Walker {
    fn may_enter(&mut self, depth: usize) -> bool {
        self.visits += 1;
        depth <= MAX_DEPTH && self.visits <= MAX_VARIABLES
    }

    fn group(&mut self, group: &Group, name: &str, depth: usize) -> Walked {
        if !self.may_enter(depth) || (depth > 0 && group.attrs()?.contains_key("MATLAB_sparse")) {
            return Ok(());
        }
        let dot = if name.is_empty() { "" } else { "." };
        for field in group.datasets()? {
            let dataset = group.dataset(&field)?;
            // A field of an array of structures holds references, and has no class.
            if class(&dataset)?.is_none() && is_references(&dataset)? {
                self.members(&dataset, |index| format!("{name}({index}).{field}"), depth)?;
            } else {
                self.dataset(dataset, format!("{name}{dot}{field}"), depth)?;
            }
        }
        // `#refs#` and `#subsystem#` hold the insides of cells and objects.
        for field in group
            .groups()?
            .iter()
            .filter(|field| !field.starts_with('#'))
        {
            self.group(
                &group.group(field)?,
                &format!("{name}{dot}{field}"),
                depth + 1,
            )?;
        }
        Ok(())
    }

    fn dataset(&mut self, dataset: Dataset, name: String, depth: usize) -> Walked {
        if !self.may_enter(depth) {
            return Ok(());
        }
        let attributes = dataset.attrs()?;
        let is_set = |key: &str| {
            attributes
                .get(key)
                .is_some_and(|value| value.as_u64() != Some(0))
        };
        if is_set("MATLAB_empty")
            || is_set("MATLAB_object_decode")
            || class(&dataset)?.as_deref() == Some("char")
        {
            return Ok(());
        }
        if is_references(&dataset)? {
            return self.members(&dataset, |index| format!("{name}{{{index}}}"), depth);
        }
        if let Some((element, is_complex)) = element(&dataset.datatype()?) {
            let shape = dataset.shape()?.into_iter().rev().collect();
            let layout = Layout {
                shape,
                column_major: true,
                element,
                class: element.kind,
                is_complex,
            };
            self.found.push((name, layout, dataset));
        }
        Ok(())
    }

    fn members(
        &mut self,
        references: &Dataset,
        name: impl Fn(usize) -> String,
        depth: usize,
    ) -> Walked {
        let count = references.shape()?.into_iter().fold(1, u64::saturating_mul);
        // Half the room is kept for the arrays that are outside cells.
        if count > (MAX_VARIABLES / 2).saturating_sub(self.visits) as u64 {
            return Ok(());
        }
        for (index, member) in (1..).zip(references.dereference()?) {
            match member {
                Object::Group(group) => self.group(&group, &name(index), depth + 1)?,
                Object::Dataset(dataset) => self.dataset(*dataset, name(index), depth + 1)?,
                _ => {}
            }
        }
        Ok(())
    }
}

fn class(dataset: &Dataset) -> Result<Option<String>, hdf5_pure::Error> {
    Ok(dataset
        .attrs()?
        .get("MATLAB_class")
        .and_then(AttrValue::as_str)
        .map(str::to_owned))
}

fn is_references(dataset: &Dataset) -> Result<bool, hdf5_pure::Error> {
    Ok(matches!(dataset.datatype()?, Datatype::Reference { .. }))
}

/// How a number is stored, and whether it is a pair of a real and an imaginary part.
fn element(datatype: &Datatype) -> Option<(Element, bool)> {
    let (kind, bytes, order) = match datatype {
        Datatype::FloatingPoint {
            size: size @ (2 | 4 | 8),
            byte_order,
            ..
        } => (Kind::Float, size, byte_order),
        Datatype::FixedPoint {
            size: size @ (1 | 2 | 4 | 8),
            byte_order,
            layout,
            ..
        } => (
            if layout.signed {
                Kind::Signed
            } else {
                Kind::Unsigned
            },
            size,
            byte_order,
        ),
        Datatype::Compound { size, members, .. } => {
            let [real, imaginary] = &members[..] else {
                return None;
            };
            let part = element(&real.datatype).filter(|&(_, is_complex)| !is_complex)?;
            let bytes = part.0.bytes as u64;
            let is_pair = real.name.starts_with('r')
                && element(&imaginary.datatype) == Some(part)
                && [real.byte_offset, imaginary.byte_offset, u64::from(*size)]
                    == [0, bytes, 2 * bytes];
            return is_pair.then_some((part.0, true));
        }
        _ => return None,
    };
    let big_endian = *order == DatatypeByteOrder::BigEndian;
    Some((
        Element {
            kind,
            bytes: *bytes as usize,
            big_endian,
        },
        false,
    ))
}

/// An array's bytes, from some place on its last axis.
pub(super) struct Columns {
    dataset: Dataset,
    next: u64,
    end: u64,
    per_slab: u64,
    slab: io::Cursor<Vec<u8>>,
}

impl Columns {
    pub(super) fn new(dataset: Dataset, layout: &Layout, first: u64) -> Result<Self, ReadError> {
        let end = layout.shape.last().copied().unwrap_or(1);
        let column_bytes = layout.data_bytes() / end;
        let chunk = dataset.chunk_shape().map_err(damaged)?.unwrap_or_default();
        let chunk_bytes = chunk
            .iter()
            .copied()
            .fold(layout.element.bytes as u64, u64::saturating_mul);
        if column_bytes.max(chunk_bytes) > MAX_SLAB_BYTES {
            return Err(ReadError::PastLimit(
                "a column or a chunk of over 1 GiB, which is the limit in a version 7.3 MAT-file: save the array transposed, or in parts".into(),
            ));
        }
        // Whole chunks, so that none is inflated twice.
        let deep = chunk.first().copied().unwrap_or(1).max(1);
        let per_slab = (SLAB_BYTES / column_bytes)
            .max(1)
            .next_multiple_of(deep)
            .min(MAX_SLAB_BYTES / column_bytes);
        Ok(Self {
            dataset,
            next: first,
            end,
            per_slab,
            slab: io::Cursor::default(),
        })
    }
}

impl Read for Columns {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.slab.position() == self.slab.get_ref().len() as u64 && self.next < self.end {
            let count = self.per_slab - self.next % self.per_slab;
            self.slab = io::Cursor::default();
            let bytes = self.dataset.read_raw_rows(self.next, count);
            self.slab = io::Cursor::new(
                bytes.map_err(|error| io::Error::other(damaged(error).to_string()))?,
            );
            self.next += count;
        }
        self.slab.read(buffer)
    }
}
