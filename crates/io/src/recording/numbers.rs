//! A NumPy or MATLAB file read whole, for data that is not audio.

use std::path::Path;

use super::array::{MAT_MAGIC, MatFile, NPY_MAGIC, Values, open_npy};
use super::error::ReadError;
use super::input::Input;
use super::reader::unreadable_array;

/// The array in an `.npy` or `.mat` file, or `None` for a file of another kind. `variable`
/// chooses among a MAT-file's arrays, and messages say that `flag` gives it.
pub fn read_numbers(
    path: &Path,
    variable: Option<&str>,
    flag: &str,
    max_count: usize,
) -> Result<Option<Values>, ReadError> {
    // Peeking at a pipe would consume bytes that the caller then needs as text.
    if !path.is_file() {
        return Ok(None);
    }
    let mut input = Input::open(path)?;
    let array = match input.peek(12)? {
        start if start.starts_with(NPY_MAGIC) => open_npy(input)?,
        start if start.starts_with(MAT_MAGIC) => MatFile::open(input)?.array(variable, flag)?,
        start => return unreadable_array(path, start).map_or(Ok(None), Err),
    };
    array.read(max_count).map(Some)
}
