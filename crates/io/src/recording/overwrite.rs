//! Output files: checks to make before any work is done, and writing one whole.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::text::Shown;
use anyhow::{Context, ensure};
use same_file::Handle;

/// Fails if `output` is one of `inputs` under any name or link. An input `-` is whichever file
/// stdin comes from.
pub fn ensure_not_input(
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
            output.shown()
        );
    }
    Ok(())
}

/// Fails if `output` could not be written, without creating or changing it.
pub fn ensure_writable(output: &Path) -> anyhow::Result<()> {
    let name = output.shown();
    let ends_in_separator = name.ends_with(std::path::is_separator);
    ensure!(
        !output.is_dir() && !ends_in_separator,
        "{name} is a folder: name a file in it"
    );
    let trial = if output.is_file() {
        File::options().write(true).open(output)
    } else if output.exists() {
        return Ok(());
    } else {
        let folder = output.parent().filter(|folder| *folder != "");
        let folder = folder.unwrap_or(".".as_ref());
        ensure!(
            folder.is_dir(),
            "cannot write {name}: there is no folder {}",
            folder.shown()
        );
        tempfile::tempfile_in(folder)
    };
    trial
        .map(drop)
        .with_context(|| format!("cannot write {name}"))
}

/// Makes a folder for outputs, and fails if no file could be written in it.
pub fn prepare_folder(folder: &Path) -> anyhow::Result<()> {
    let trial = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    let advice = || format!("cannot write in {}: choose another folder", folder.shown());
    trial.map(drop).with_context(advice)
}

/// Creates or replaces a file with what `fill` writes. An error names the file.
pub fn write_file(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> anyhow::Result<()> {
    let file = File::create(path).map(BufWriter::new);
    file.and_then(|mut file| fill(&mut file).and_then(|()| file.flush()))
        .with_context(|| cannot_write(path))
}

/// An output's name in a message.
pub fn output_name(path: &Path) -> String {
    if path == "-" {
        "stdout".into()
    } else {
        path.shown()
    }
}

/// The start of the message for an error in writing an output.
pub fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", output_name(path))
}
