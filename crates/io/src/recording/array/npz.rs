//! NumPy's `.npz`: a ZIP archive of `.npy` files.

use std::fs::File;
use std::io::{self, BufReader, Cursor};
use std::path::Path;

use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::npy::{self, Scalar, write_npy};
use super::stored::Values;
use crate::recording::error::ReadError;

/// Builds an archive in memory. The same arrays give the same bytes.
pub struct NpzWriter(ZipWriter<Cursor<Vec<u8>>>);

impl Default for NpzWriter {
    fn default() -> Self {
        Self(ZipWriter::new(Cursor::default()))
    }
}

impl NpzWriter {
    /// Adds an array whose last axis runs fastest. An empty `shape` is one number.
    pub fn add<T: Scalar>(&mut self, name: &str, shape: &[usize], values: &[T]) -> io::Result<()> {
        write_npy(self.start(name)?, shape, values)
    }

    pub(crate) fn add_text(&mut self, name: &str, text: &str) -> io::Result<()> {
        npy::write_text(self.start(name)?, text)
    }

    pub fn finish(self) -> io::Result<Vec<u8>> {
        Ok(self.0.finish()?.into_inner())
    }

    fn start(&mut self, name: &str) -> io::Result<&mut impl io::Write> {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        self.0.start_file(format!("{name}.npy"), options)?;
        Ok(&mut self.0)
    }
}

/// Reads what [`NpzWriter`], `numpy.savez` or `numpy.savez_compressed` wrote.
pub struct NpzReader(ZipArchive<BufReader<File>>);

impl NpzReader {
    pub fn open(path: &Path) -> Result<Self, ReadError> {
        let archive = ZipArchive::new(BufReader::new(File::open(path)?));
        archive.map(Self).map_err(unreadable)
    }

    /// The array of this name, if there is one. It may have up to `max_count` elements.
    pub fn read(&mut self, name: &str, max_count: usize) -> Result<Option<Values>, ReadError> {
        let mut file = match self.0.by_name(&format!("{name}.npy")) {
            Err(ZipError::FileNotFound) => return Ok(None),
            file => file.map_err(unreadable)?,
        };
        let values = npy::read_header(&mut file)?.read(&mut file, max_count)?;
        // The check sum is compared once the end is read.
        let _past_end = io::Read::read(&mut file, &mut [0])?;
        Ok(Some(values))
    }
}

fn unreadable(error: ZipError) -> ReadError {
    ReadError::Unfit(format!("it is not a whole .npz file ({error})"))
}
