//! Numeric arrays as NumPy and MATLAB save them.

mod element;
mod hdf5;
mod mat;
mod npy;
mod npz;
mod samples;
mod stored;

pub use mat::MatArrays;
pub(super) use mat::{MAGIC as MAT_MAGIC, MatFile, SAVE_AS_V7};
pub use npy::write_npy;
pub(super) use npy::{MAGIC as NPY_MAGIC, open as open_npy};
pub use npz::{NpzReader, NpzWriter};
pub(super) use samples::ArrayReader;
pub(super) use stored::Array;
pub use stored::Values;
