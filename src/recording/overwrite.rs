//! Keeping an output off an input.

use std::path::Path;

use anyhow::ensure;
use same_file::Handle;

/// Fails if `output` is one of `inputs` under any name or link. An input `-` is whichever file
/// stdin comes from.
pub(crate) fn ensure_not_input(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> anyhow::Result<()> {
    // Only regular files are opened: opening a named pipe would wait for its other end.
    let handle = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok())?;
    let Some(target) = handle(output).filter(|_| output != "-") else {
        return Ok(());
    };
    for input in inputs {
        let input = input.as_ref();
        let source = if input == "-" {
            Handle::stdin().ok()
        } else {
            handle(input)
        };
        ensure!(
            source.as_ref() != Some(&target),
            "{} is an input, and writing to it would destroy it: choose another output",
            output.display()
        );
    }
    Ok(())
}
