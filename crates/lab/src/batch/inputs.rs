//! Finding and opening the recordings that a user names.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{anyhow, ensure};
use walkdir::{DirEntry, WalkDir};

use crate::output::printable;
use undertone_io::recording::{Hints, ReadError, Recording};
use undertone_io::text::Shown;

/// A file's name in a message.
pub fn display_name(path: impl AsRef<Path>) -> String {
    match path.as_ref() {
        path if path == "-" => "stdin".into(),
        path => printable(&path.shown()),
    }
}

/// Opens a recording of any kind; `-` is stdin. The caller adds the file's name to an error.
pub fn open(path: &Path, hints: &Hints) -> anyhow::Result<Recording> {
    let recording = Recording::open_with(path, hints).map_err(|error| match error {
        ReadError::NotAudio => anyhow!("{error}; for bare samples, give --raw and --rate"),
        error => error.into(),
    })?;
    let rate_hz = recording.stored_rate_hz();
    ensure!(
        hints.sample_rate_hz.is_none_or(|given| given == rate_hz),
        "its header gives {rate_hz} Hz, and --rate is only for arrays and raw samples: leave it out"
    );
    Ok(recording)
}

/// The name of each file that cannot be opened, with the cause. Pipes are left alone.
pub fn unreadable(files: &[PathBuf], hints: &Hints) -> Vec<(String, String)> {
    let is_pipe = |path: &Path| path == "-" || (path.exists() && !path.is_file() && !path.is_dir());
    (files.iter().filter(|path| !is_pipe(path)))
        .filter_map(|path| {
            Some((
                display_name(path),
                format!("{:#}", open(path, hints).err()?),
            ))
        })
        .collect()
}

/// The size of a file, and 0 for a pipe.
pub fn size_of(path: impl AsRef<Path>) -> u64 {
    std::fs::metadata(path).map_or(0, |metadata| metadata.len())
}

/// Files stay in the order given. A folder gives the recordings at any depth in it, by name.
pub fn find(arguments: &[PathBuf], hints: &Hints) -> anyhow::Result<Vec<PathBuf>> {
    let endings: &[_] = match (hints.raw, hints.sample_rate_hz) {
        (Some(_), _) => &["raw", "pcm", "bin", "dat"],
        (None, Some(_)) => &["npy", "mat"],
        (None, None) => &[
            "wav",
            "wave",
            "bwf",
            "rf64",
            "bw64",
            "w64",
            "sigmf-meta",
            "flac",
        ],
    };
    let stdin_uses = arguments.iter().filter(|path| *path == "-").count();
    ensure!(stdin_uses <= 1, "stdin can be read only once: give - once");
    ensure!(
        stdin_uses == 0 || !io::stdin().is_terminal(),
        "stdin is a terminal, not audio: pipe a recording in, or name a file"
    );
    let mut files = Vec::new();
    for argument in arguments {
        if !argument.is_dir() {
            files.push(argument.clone());
            continue;
        }
        let found = recordings_in(argument, endings);
        if found.is_empty() {
            let (name, endings) = (argument.shown(), endings.join(", ."));
            tracing::warn!("no file in {name} ends in .{endings}");
        }
        files.extend(found);
    }
    ensure!(
        !files.is_empty(),
        "there is nothing to read: name the recordings themselves"
    );
    Ok(files)
}

/// What cannot be looked into is listed too, so that it is reported like any bad file.
pub fn recordings_in(folder: &Path, endings: &[&str]) -> Vec<PathBuf> {
    // These include the `._name.wav` files that macOS leaves on memory cards.
    let is_hidden = |entry: &DirEntry| entry.file_name().as_encoded_bytes().starts_with(b".");
    let has_ending = |path: &Path| {
        let ending = path.extension().unwrap_or_default();
        endings.iter().any(|it| ending.eq_ignore_ascii_case(it))
    };
    WalkDir::new(folder)
        .follow_links(true)
        .sort_by_key(|entry| natural_key(entry.file_name().as_encoded_bytes()))
        .into_iter()
        .filter_entry(|entry| entry.depth() == 0 || !is_hidden(entry))
        .filter_map(|entry| match entry {
            Ok(entry) => {
                (entry.file_type().is_file() && has_ending(entry.path())).then(|| entry.into_path())
            }
            Err(error) => (error.path())
                .filter(|path| {
                    error.loop_ancestor().is_none() && (has_ending(path) || path.is_dir())
                })
                .map(Path::to_path_buf),
        })
        .collect()
}

/// Sorts `rec2` ahead of `rec10`, by padding numbers with zeros. The name itself breaks ties.
fn natural_key(name: &[u8]) -> (Vec<u8>, Vec<u8>) {
    const DIGITS: usize = 24;
    let runs = name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let padded = runs.flat_map(|run| {
        let zeros = DIGITS.saturating_sub(run.len()) * usize::from(run[0].is_ascii_digit());
        std::iter::repeat_n(b'0', zeros).chain(run.iter().copied())
    });
    (padded.collect(), name.to_vec())
}
