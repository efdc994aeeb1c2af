//! MATLAB's Level 5 MAT-file, which `save` writes with `-v6` and, compressed, with `-v7`
//! (MathWorks, *MAT-File Format*). After a header of 128 bytes, each variable is a tagged element
//! that holds further ones: flags, dimensions, name, and numbers or fields. Version 7.3 is
//! listed by [`hdf5`], and its arrays are chosen by the same rules.
//!
//! The `matrw` crate is not used: it loads a whole file, and panics on damaged compressed data.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use flate2::read::ZlibDecoder;

use super::element::{Element, Kind};
use super::hdf5;
use super::stored::{Array, Layout, MAX_AXES};
use crate::recording::error::ReadError;
use crate::recording::input::Input;
use crate::text::excerpt;

pub(in crate::recording) const MAGIC: &[u8] = b"MATLAB";
pub(in crate::recording) const SAVE_AS_V7: &str =
    "load it in MATLAB or Octave, and save it again with save('new.mat', '-v7')";
const HEADER_BYTES: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CELL_CLASS: u32 = 1;
const STRUCT_CLASS: u32 = 2;
const CHAR_CLASS: u32 = 4;
const COMPLEX_FLAG: u32 = 0x800;
/// Deflate shrinks nothing by more than this.
pub(super) const MAX_INFLATION: u64 = 1032;
/// These bound the work on a hostile file. Structures that are nested deeper are not looked into.
pub(super) const MAX_VARIABLES: usize = 10_000;
pub(super) const MAX_DEPTH: usize = 8;
const MAX_NAME_BYTES: u64 = 256;
/// Something that is not looked into may be the wanted array only if it is larger than this. The
/// insides of a string object are not.
const MIN_OPAQUE_BYTES: u64 = 4096;
/// An array of fewer elements than this is taken for a setting, beside one of that many.
const MAX_SETTING: u64 = 16;
const MIN_SIGNAL: u64 = 1024;
/// The variables that a message lists.
const LISTED: usize = 12;
/// The elements that are converted at once.
const BLOCK: u64 = 1 << 14;

/// A file's numeric arrays. Those within others are named as in `trial.y`, `runs{2}` and `runs(2).y`.
pub(in crate::recording) struct MatFile {
    input: Input,
    contents: Contents,
}

#[derive(Default)]
struct Contents {
    variables: Vec<Variable>,
    /// The size of the largest thing that was not looked into, such as a table or a sparse matrix.
    opaque_bytes: u64,
}

struct Variable {
    name: String,
    layout: Layout,
    storage: Storage,
}

enum Storage {
    Level5(Place),
    Hdf5(Box<hdf5_pure::Dataset>),
}

/// Whether this names something in a cell array or in an array of structures.
fn is_indexed(name: &str) -> bool {
    name.contains(['{', '('])
}

/// A place in one of the file's elements.
#[derive(Clone, Copy, Default)]
struct Place {
    /// Where the element starts, and its size if it is compressed.
    element_at: u64,
    compressed_bytes: Option<u64>,
    /// From there, once inflated.
    offset: u64,
}

impl MatFile {
    pub(in crate::recording) fn open(input: Input) -> Result<Self, ReadError> {
        let mut input = input.into_seekable(u64::MAX)?;
        let big_endian = match input.peek(HEADER_BYTES)?.get(HEADER_BYTES - 4..) {
            Some(b"\0\x01IM") => false,
            Some(b"\x01\0MI") => true,
            Some(b"\0\x02IM" | b"\x02\0MI") => {
                let variable = |(name, layout, dataset)| Variable {
                    name,
                    layout,
                    storage: Storage::Hdf5(Box::new(dataset)),
                };
                let variables = hdf5::arrays(input)?.into_iter().map(variable).collect();
                let contents = Contents {
                    variables,
                    opaque_bytes: 0,
                };
                return Ok(Self {
                    input: Input::pipe(io::empty()),
                    contents,
                });
            }
            _ => return Err(damaged("it gives no MAT-file version")),
        };
        input.skip(HEADER_BYTES as u64)?;
        let mut contents = Contents::default();
        while input.remaining() >= Some(8) {
            let tag = Walker::new(&mut input, big_endian, &mut contents).tag()?;
            let (body_at, room) = (input.position(), input.remaining().unwrap_or(0));
            let mut body: Box<dyn Read> = Box::new((&mut input).take(tag.bytes));
            if tag.kind == COMPRESSED {
                body = Box::new(Inflater(ZlibDecoder::new(body)));
            }
            let mut walker = Walker::new(body, big_endian, &mut contents);
            walker.place.element_at = body_at;
            if tag.kind == COMPRESSED {
                walker.place.compressed_bytes = Some(tag.bytes.min(room));
                let inflated_bytes = walker.tag()?.bytes;
                walker.matrix(None, inflated_bytes, 0)?;
            } else if tag.kind == MATRIX && tag.bytes > 0 {
                walker.matrix(None, tag.bytes, 0)?;
            }
            drop(walker);
            input.seek(body_at + tag.bytes)?;
        }
        Ok(Self { input, contents })
    }

    /// The variable of this name, or else the only one of several elements. `flag` takes the name.
    pub(in crate::recording) fn array(
        self,
        name: Option<&str>,
        flag: &str,
    ) -> Result<Array, ReadError> {
        self.columns(name, flag, 0)
    }

    /// The same, with its input at this place on the last axis.
    fn columns(mut self, name: Option<&str>, flag: &str, first: u64) -> Result<Array, ReadError> {
        let all = &self.contents.variables;
        // Notes and settings in cells do not compete with a longer array that is outside any.
        let plain = all.iter().filter(|variable| !is_indexed(&variable.name));
        let longest_plain = plain.map(|variable| variable.layout.count()).max();
        let is_wanted = |variable: &&Variable| match (name, variable.layout.count()) {
            (Some(name), _) => variable.name == name,
            (None, count) => {
                let is_setting = count < MAX_SETTING && longest_plain >= Some(MIN_SIGNAL);
                count > 1
                    && !is_setting
                    && (!is_indexed(&variable.name) || Some(count) >= longest_plain)
            }
        };
        let wanted: Vec<_> = all.iter().filter(is_wanted).collect();
        let variable = match (&wanted[..], name) {
            ([variable], None)
                if self.contents.opaque_bytes
                    > variable.layout.data_bytes().max(MIN_OPAQUE_BYTES) =>
            {
                let cause = format!(
                    "most of it is a table, an object, a sparse matrix or many cells, which undertone does not read: save those numbers as a plain array, or choose another with {flag}"
                );
                return Err(listing(&cause, &wanted));
            }
            ([variable], _) | ([.., variable], Some(_)) => variable,
            ([], Some(name)) => {
                let cause = format!("it has no numeric array named `{}`", excerpt(name));
                return Err(listing(&cause, &Vec::from_iter(all)));
            }
            ([], None) => {
                let cause = "it has no numeric array: take the numbers out of any table, object or sparse matrix, and save them again";
                return Err(ReadError::Unfit(cause.into()));
            }
            _ => {
                let cause = format!("choose one of its arrays with {flag}");
                return Err(listing(&cause, &wanted));
            }
        };
        let layout = variable.layout.clone();
        let place = match &variable.storage {
            Storage::Level5(place) => *place,
            Storage::Hdf5(dataset) => {
                let input = Input::pipe(hdf5::Columns::new((**dataset).clone(), &layout, first)?);
                return Ok(Array { layout, input });
            }
        };
        self.input.seek(place.element_at)?;
        let mut input = match place.compressed_bytes {
            Some(bytes) if layout.data_bytes() > MAX_INFLATION * bytes => {
                return Err(layout.cut_off());
            }
            Some(bytes) => Input::pipe(Inflater(ZlibDecoder::new(self.input.take(bytes)))),
            None => self.input,
        };
        input.skip(place.offset)?;
        let mut array = Array { layout, input };
        if array.layout.is_complex {
            array = interleaved(array, place.offset)?;
        }
        let columns = array.layout.shape.last().map_or(1, |&len| len.max(1));
        array
            .input
            .skip(array.layout.data_bytes() / columns * first)?;
        Ok(array)
    }
}

/// A complex array's imaginary parts follow all the real ones, under a tag of their own. This pairs
/// them up in a temporary file. `offset` is that of the real parts in their element.
fn interleaved(Array { layout, mut input }: Array, offset: u64) -> Result<Array, ReadError> {
    let (count, real) = (layout.count(), layout.element);
    let mut reals = tempfile::tempfile()?;
    let copied = io::copy(
        &mut (&mut input).take(count * real.bytes as u64),
        &mut reals,
    )?;
    reals.rewind()?;
    let mut contents = Contents::default();
    let mut walker = Walker::new(&mut input, real.big_endian, &mut contents);
    walker.place.offset = offset + copied;
    let imaginary = walker.element(count)?;

    let mut pairs = BufWriter::new(tempfile::tempfile()?);
    for first in (0..count).step_by(BLOCK as usize) {
        let len = BLOCK.min(count - first);
        let (re, im) = (
            next(&mut reals, real, len, &layout)?,
            next(&mut input, imaginary, len, &layout)?,
        );
        let bytes = re
            .iter()
            .zip(&im)
            .flat_map(|(re, im)| [re.to_le_bytes(), im.to_le_bytes()]);
        pairs.write_all(Vec::from_iter(bytes).as_flattened())?;
    }
    // A decompressor compares its check sum once the end is read.
    io::copy(&mut input.take(64), &mut io::sink())?;
    let mut pairs = pairs.into_inner().map_err(io::IntoInnerError::into_error)?;
    pairs.rewind()?;
    let element = Element {
        kind: Kind::Float,
        bytes: 8,
        big_endian: false,
    };
    Ok(Array {
        layout: Layout { element, ..layout },
        input: Input::seekable(BufReader::new(pairs), 16 * count),
    })
}

/// The next `count` numbers of an array.
fn next(
    input: &mut impl Read,
    element: Element,
    count: u64,
    layout: &Layout,
) -> Result<Vec<f64>, ReadError> {
    let (mut stored, mut numbers) = (vec![0; count as usize * element.bytes], Vec::new());
    input
        .read_exact(&mut stored)
        .map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => layout.cut_off(),
            _ => error.into(),
        })?;
    element.decode(&stored, &mut numbers);
    Ok(numbers)
}

/// A MAT-file of any version whose arrays are read by name, and in part. It holds no file open.
#[derive(Debug)]
pub struct MatArrays {
    pub path: PathBuf,
    shapes: Vec<(String, Vec<u64>)>,
}

impl MatArrays {
    /// `None` for a file of another kind, or a pipe.
    pub fn open(path: &Path) -> Result<Option<Self>, ReadError> {
        if !path.is_file() {
            return Ok(None);
        }
        let mut input = Input::open(path)?;
        if !input.peek(MAGIC.len())?.starts_with(MAGIC) {
            return Ok(None);
        }
        let variables = MatFile::open(input)?.contents.variables.into_iter();
        let shapes = variables
            .filter(|it| it.layout.count() > 0)
            .map(|it| (it.name, it.layout.shape))
            .collect();
        Ok(Some(Self {
            path: path.into(),
            shapes,
        }))
    }

    /// In MATLAB's order. An empty array counts as none.
    pub fn shape(&self, name: &str) -> Option<&[u64]> {
        let found = self.shapes.iter().find(|(own, _)| own == name);
        found.map(|(_, shape)| &shape[..])
    }

    /// Hands over the real and imaginary part of each element, the first axis running fastest,
    /// for as much of this range of the last axis as there is.
    pub fn read(
        &self,
        name: &str,
        columns: Range<u64>,
        mut take: impl FnMut(f64, f64),
    ) -> Result<(), ReadError> {
        let file = MatFile::open(Input::open(&self.path)?)?;
        let Array { layout, mut input } = file.columns(Some(name), "", columns.start)?;
        if self.shape(name) != Some(&layout.shape) {
            return Err(ReadError::Unfit(
                "it has changed since it was opened".into(),
            ));
        }
        let all = layout.shape.last().copied().unwrap_or(1);
        let count = layout.count() / all * columns.end.min(all).saturating_sub(columns.start);
        let parts = 1 + usize::from(layout.is_complex);
        for first in (0..count).step_by(BLOCK as usize) {
            let numbers = next(
                &mut input,
                layout.element,
                BLOCK.min(count - first) * parts as u64,
                &layout,
            )?;
            numbers
                .chunks(parts)
                .for_each(|number| take(number[0], number.get(1).copied().unwrap_or(0.0)));
        }
        Ok(())
    }
}

/// A compressed element, which just ends where the file is cut off, as an uncompressed one does.
struct Inflater<R>(ZlibDecoder<R>);

impl<R: Read> Read for Inflater<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).or_else(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => Ok(0),
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => Err(io::Error::other(
                "its compressed data is damaged: copy or save it again",
            )),
            _ => Err(error),
        })
    }
}

/// Where there are too many to list, the longest are listed.
fn listing(cause: &str, variables: &[&Variable]) -> ReadError {
    let mut variables = variables.to_vec();
    if variables.len() > LISTED {
        variables.sort_by_key(|variable| std::cmp::Reverse(variable.layout.count()));
    }
    let describe = |v: &&Variable| format!("{} ({})", excerpt(&v.name), v.layout.shape_text());
    let mut names: Vec<_> = variables.iter().take(LISTED).map(describe).collect();
    names.extend((variables.len() > LISTED).then(|| "...".into()));
    names.extend(variables.is_empty().then(|| "none".into()));
    ReadError::Unfit(format!("{cause}; it has {}", names.join(", ")))
}

fn damaged(text: &str) -> ReadError {
    ReadError::Damaged(text.into())
}

struct Tag {
    kind: u32,
    bytes: u64,
}

/// Goes through one of the file's elements, and notes the numeric arrays in it.
struct Walker<'a, R> {
    source: R,
    big_endian: bool,
    place: Place,
    found: &'a mut Contents,
}

impl<'a, R: Read> Walker<'a, R> {
    fn new(source: R, big_endian: bool, found: &'a mut Contents) -> Self {
        Self {
            source,
            big_endian,
            place: Place::default(),
            found,
        }
    }

    /// Takes the `bytes` that follow a matrix's tag. One within another gets its name from that.
    fn matrix(&mut self, name: Option<String>, bytes: u64, depth: usize) -> Result<(), ReadError> {
        let flags = self.words(2)?.first().copied().unwrap_or(0);
        let class = match flags & 0xFF {
            6 | 7 => Some(Kind::Float),
            8 | 10 | 12 | 14 => Some(Kind::Signed),
            9 | 11 | 13 | 15 => Some(Kind::Unsigned),
            CELL_CLASS | STRUCT_CLASS if depth < MAX_DEPTH => None,
            CHAR_CLASS => return Ok(()),
            _ => return self.pass_over(bytes),
        };
        let shape: Vec<u64> = self.words(MAX_AXES)?.into_iter().map(u64::from).collect();
        let own_name = text(&self.bytes(MAX_NAME_BYTES)?);
        let name = name.unwrap_or(own_name);
        let count = shape
            .iter()
            .fold(1, |count: u64, &len| count.saturating_mul(len));
        match class {
            // The nameless one holds the insides of objects.
            _ if name.is_empty() => self.pass_over(bytes),
            Some(class) => self.numbers(name, shape, class, flags & COMPLEX_FLAG != 0),
            None if flags & 0xFF == CELL_CLASS => {
                let names = (1..=count).map(|index| format!("{name}{{{index}}}"));
                self.members(names, bytes, depth)
            }
            None => {
                let fields = self.field_names()?;
                let element = |index| {
                    if count == 1 {
                        name.clone()
                    } else {
                        format!("{name}({index})")
                    }
                };
                let elements = (1..=count).take_while(|_| !fields.is_empty()).map(element);
                let names =
                    elements.flat_map(|it| fields.iter().map(move |field| format!("{it}.{field}")));
                self.members(names, bytes, depth)
            }
        }
    }

    fn pass_over(&mut self, bytes: u64) -> Result<(), ReadError> {
        self.found.opaque_bytes = self.found.opaque_bytes.max(bytes);
        Ok(())
    }

    /// Takes the tag of so many numbers.
    fn element(&mut self, count: u64) -> Result<Element, ReadError> {
        let tag = self.tag()?;
        let (kind, bytes) = match tag.kind {
            1 => (Kind::Signed, 1),
            2 => (Kind::Unsigned, 1),
            3 => (Kind::Signed, 2),
            4 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 => (Kind::Unsigned, 4),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => return Err(damaged("a numeric array holds no numbers")),
        };
        if count.checked_mul(bytes as u64) != Some(tag.bytes) {
            return Err(damaged("an array's size does not fit its dimensions"));
        }
        Ok(Element {
            kind,
            bytes,
            big_endian: self.big_endian,
        })
    }

    fn numbers(
        &mut self,
        name: String,
        shape: Vec<u64>,
        class: Kind,
        is_complex: bool,
    ) -> Result<(), ReadError> {
        let element = self.element(shape.iter().copied().fold(1, u64::saturating_mul))?;
        let layout = Layout {
            shape,
            column_major: true,
            element,
            class,
            is_complex,
        };
        if self.found.variables.len() == MAX_VARIABLES {
            return Err(ReadError::PastLimit(format!(
                "more than {MAX_VARIABLES} arrays: save the one that is needed alone"
            )));
        }
        self.found.variables.push(Variable {
            name,
            layout,
            storage: Storage::Level5(self.place),
        });
        Ok(())
    }

    fn field_names(&mut self) -> Result<Vec<String>, ReadError> {
        let width = self.words(1)?.first().copied().unwrap_or(1);
        let width = u64::from(width).clamp(1, MAX_NAME_BYTES);
        let names = self.bytes(width * MAX_VARIABLES as u64)?;
        Ok(names.chunks(width as usize).map(text).collect())
    }

    /// Takes the matrices in a cell array or a structure of so many `bytes`.
    fn members(
        &mut self,
        names: impl Iterator<Item = String>,
        bytes: u64,
        depth: usize,
    ) -> Result<(), ReadError> {
        let mut next_at = 0;
        for name in names {
            // Half the room is kept for the arrays that are outside cells.
            if is_indexed(&name) && self.found.variables.len() >= MAX_VARIABLES / 2 {
                return self.pass_over(bytes);
            }
            self.skip_to(next_at)?;
            let tag = self.tag()?;
            next_at = self.place.offset + tag.bytes;
            if tag.bytes > 0 {
                self.matrix(Some(name), tag.bytes, depth + 1)?;
            }
        }
        Ok(())
    }

    /// Tags start at multiples of 8 bytes. That of up to four bytes is one word, not two.
    fn tag(&mut self) -> Result<Tag, ReadError> {
        self.skip_to(self.place.offset.next_multiple_of(8))?;
        let first = self.word()?;
        let (kind, bytes) = match first >> 16 {
            0 => (first, self.word()?.into()),
            bytes => (first & 0xFFFF, bytes.into()),
        };
        Ok(Tag { kind, bytes })
    }

    /// The next element's bytes.
    fn bytes(&mut self, max_bytes: u64) -> Result<Vec<u8>, ReadError> {
        let size = self.tag()?.bytes;
        if size > max_bytes {
            return Err(damaged("a variable's name or shape is too long"));
        }
        let mut bytes = vec![0; size as usize];
        self.read(&mut bytes)?;
        Ok(bytes)
    }

    /// The next element's 32-bit words.
    fn words(&mut self, max_count: usize) -> Result<Vec<u32>, ReadError> {
        let bytes = self.bytes(4 * max_count as u64)?;
        let (words, _) = bytes.as_chunks();
        Ok(words.iter().map(|&word| self.value(word)).collect())
    }

    fn word(&mut self) -> Result<u32, ReadError> {
        let mut word = [0; 4];
        self.read(&mut word)?;
        Ok(self.value(word))
    }

    fn value(&self, word: [u8; 4]) -> u32 {
        if self.big_endian {
            u32::from_be_bytes(word)
        } else {
            u32::from_le_bytes(word)
        }
    }

    fn read(&mut self, bytes: &mut [u8]) -> Result<(), ReadError> {
        self.place.offset += bytes.len() as u64;
        self.source
            .read_exact(bytes)
            .map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => ReadError::Unfit(
                    "it ends in the middle of a variable: copy or save it again".into(),
                ),
                _ => error.into(),
            })
    }

    fn skip_to(&mut self, offset: u64) -> Result<(), ReadError> {
        let mut between = (&mut self.source).take(offset.saturating_sub(self.place.offset));
        self.place.offset += io::copy(&mut between, &mut io::sink())?;
        Ok(())
    }
}

fn text(padded: &[u8]) -> String {
    let name = padded.split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(name).into_owned()
}
