//! MATLAB's Level 5 MAT-file, which `save` writes with `-v6` and, compressed, with `-v7`
//! (MathWorks, *MAT-File Format*). After a header of 128 bytes, each variable is a tagged element
//! that holds further ones: flags, dimensions, name, and numbers or fields.

use std::io::{self, Read};

use flate2::read::ZlibDecoder;

use super::element::{Element, Kind};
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
const STRUCT_CLASS: u32 = 2;
const COMPLEX_FLAG: u32 = 0x800;
/// Deflate shrinks nothing by more than this.
const MAX_INFLATION: u64 = 1032;
/// These bound the work on a hostile file. Structures that are nested deeper are not looked into.
const MAX_VARIABLES: usize = 10_000;
const MAX_DEPTH: usize = 8;
const MAX_NAME_BYTES: u64 = 256;
/// The variables that a message lists.
const LISTED: usize = 12;

/// A file's numeric arrays, with the fields of its structures named as in `trial.samples`.
pub(in crate::recording) struct MatFile {
    input: Input,
    variables: Vec<Variable>,
}

struct Variable {
    name: String,
    layout: Layout,
    place: Place,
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
                return Err(ReadError::Unfit(format!(
                    "it is a version 7.3 MAT-file, which is HDF5: {SAVE_AS_V7}"
                )));
            }
            _ => return Err(damaged("it gives no MAT-file version")),
        };
        input.skip(HEADER_BYTES as u64)?;
        let mut variables = Vec::new();
        while input.remaining() >= Some(8) {
            let tag = Walker::new(&mut input, big_endian, &mut variables).tag()?;
            let (body_at, room) = (input.position(), input.remaining().unwrap_or(0));
            let mut body: Box<dyn Read> = Box::new((&mut input).take(tag.bytes));
            if tag.kind == COMPRESSED {
                body = Box::new(ZlibDecoder::new(body));
            }
            let mut walker = Walker::new(body, big_endian, &mut variables);
            walker.place.element_at = body_at;
            if tag.kind == COMPRESSED {
                walker.place.compressed_bytes = Some(tag.bytes.min(room));
                walker.tag()?;
            }
            if tag.kind == COMPRESSED || (tag.kind == MATRIX && tag.bytes > 0) {
                walker.matrix(None, 0)?;
            }
            drop(walker);
            input.seek(body_at + tag.bytes)?;
        }
        // The nameless one holds the insides of objects.
        variables.retain(|variable| !variable.name.is_empty());
        Ok(Self { input, variables })
    }

    /// The variable of this name, or else the only one of several elements. `flag` takes the name.
    pub(in crate::recording) fn array(
        mut self,
        name: Option<&str>,
        flag: &str,
    ) -> Result<Array, ReadError> {
        let is_wanted = |variable: &&Variable| match name {
            Some(name) => variable.name == name,
            None => variable.layout.count() > 1,
        };
        let wanted: Vec<_> = self.variables.iter().filter(is_wanted).collect();
        let variable = match (&wanted[..], name) {
            ([variable], _) | ([.., variable], Some(_)) => variable,
            ([], Some(name)) => {
                let cause = format!("it has no numeric array named `{}`", excerpt(name));
                return Err(listing(&cause, &Vec::from_iter(&self.variables)));
            }
            ([], None) => {
                let cause = "it has no numeric array: take the numbers out of any cell, table or sparse matrix, and save them again";
                return Err(ReadError::Unfit(cause.into()));
            }
            _ => {
                let cause = format!("choose one of its arrays with {flag}");
                return Err(listing(&cause, &wanted));
            }
        };
        let layout = variable.layout.clone();
        if layout.is_complex {
            // Its imaginary parts follow all the real ones.
            return Err(ReadError::Complex);
        }
        self.input.seek(variable.place.element_at)?;
        let mut input = match variable.place.compressed_bytes {
            Some(bytes) if layout.data_bytes() > MAX_INFLATION * bytes => {
                return Err(layout.cut_off());
            }
            Some(bytes) => Input::pipe(ZlibDecoder::new(self.input.take(bytes))),
            None => self.input,
        };
        input.skip(variable.place.offset)?;
        Ok(Array { layout, input })
    }
}

fn listing(cause: &str, variables: &[&Variable]) -> ReadError {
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
    found: &'a mut Vec<Variable>,
}

impl<'a, R: Read> Walker<'a, R> {
    fn new(source: R, big_endian: bool, found: &'a mut Vec<Variable>) -> Self {
        Self {
            source,
            big_endian,
            place: Place::default(),
            found,
        }
    }

    /// Takes what follows a matrix's tag. A field gets its name from its structure.
    fn matrix(&mut self, field: Option<String>, depth: usize) -> Result<(), ReadError> {
        let flags = self.words(2)?.first().copied().unwrap_or(0);
        let class = match flags & 0xFF {
            6 | 7 => Some(Kind::Float),
            8 | 10 | 12 | 14 => Some(Kind::Signed),
            9 | 11 | 13 | 15 => Some(Kind::Unsigned),
            STRUCT_CLASS => None,
            _ => return Ok(()),
        };
        let shape: Vec<u64> = self.words(MAX_AXES)?.into_iter().map(u64::from).collect();
        let own_name = text(&self.bytes(MAX_NAME_BYTES)?);
        let name = field.unwrap_or(own_name);
        match class {
            Some(class) => self.numbers(name, shape, class, flags & COMPLEX_FLAG != 0),
            None if depth < MAX_DEPTH && shape.iter().all(|&len| len == 1) => {
                self.fields(&name, depth)
            }
            None => Ok(()),
        }
    }

    fn numbers(
        &mut self,
        name: String,
        shape: Vec<u64>,
        class: Kind,
        is_complex: bool,
    ) -> Result<(), ReadError> {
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
        let element = Element {
            kind,
            bytes,
            big_endian: self.big_endian,
        };
        let layout = Layout {
            shape,
            column_major: true,
            element,
            class,
            is_complex,
        };
        if layout.count().checked_mul(bytes as u64) != Some(tag.bytes) {
            return Err(damaged("an array's size does not fit its dimensions"));
        }
        if self.found.len() == MAX_VARIABLES {
            return Err(ReadError::PastLimit(format!(
                "more than {MAX_VARIABLES} arrays: save the one that is needed alone"
            )));
        }
        self.found.push(Variable {
            name,
            layout,
            place: self.place,
        });
        Ok(())
    }

    fn fields(&mut self, name: &str, depth: usize) -> Result<(), ReadError> {
        let width = self.words(1)?.first().copied().unwrap_or(1);
        let width = u64::from(width).clamp(1, MAX_NAME_BYTES);
        let (names, mut next_at) = (self.bytes(width * MAX_VARIABLES as u64)?, 0);
        for field in names.chunks(width as usize) {
            self.skip_to(next_at)?;
            let tag = self.tag()?;
            next_at = self.place.offset + tag.bytes;
            if tag.bytes > 0 {
                self.matrix(Some(format!("{name}.{}", text(field))), depth + 1)?;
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
        self.source.read_exact(bytes).map_err(ReadError::in_header)
    }

    fn skip_to(&mut self, offset: u64) -> Result<(), ReadError> {
        let mut between = (&mut self.source).take(offset.saturating_sub(self.place.offset));
        self.place.offset +=
            io::copy(&mut between, &mut io::sink()).map_err(ReadError::in_header)?;
        Ok(())
    }
}

fn text(padded: &[u8]) -> String {
    let name = padded.split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(name).into_owned()
}
