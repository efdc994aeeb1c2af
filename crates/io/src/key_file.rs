//! A network's key in a text file: a line with the format's version, and 64 hexadecimal digits.
//!
//! No error here quotes the file, since errors are logged.

use std::fs::{File, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, anyhow, bail};
use undertone_link::{Key, Sealer};

use crate::text::{self, Shown};

const MARK: &str = "undertone key";
const VERSION: &str = "1";
const MAX_BYTES: u64 = 4096;

/// Writes a new key, which only its owner can read. It never replaces a file.
pub fn generate(path: &Path) -> anyhow::Result<()> {
    let text = format!("{MARK} {VERSION}\n{}\n", hex::encode(entropy()?));
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let write = |mut file: File| {
        file.write_all(text.as_bytes())
            .and_then(|()| file.sync_all())
    };
    match options
        .write(true)
        .create_new(true)
        .open(path)
        .and_then(write)
    {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!(
                "{} exists, and a key is never overwritten: choose another name, or remove it",
                path.shown()
            )
        }
        written => written.with_context(|| format!("cannot write {}", path.shown())),
    }
}

pub fn read(path: &Path) -> anyhow::Result<Key> {
    #[cfg(unix)]
    if let Ok(file) = path.metadata()
        && file.is_file()
        && std::os::unix::fs::MetadataExt::mode(&file) & 0o004 != 0
    {
        tracing::warn!(
            "every user of this computer can read the key: run chmod 600 {}",
            path.shown()
        );
    }
    parse(&text::read(path, MAX_BYTES)?).with_context(|| path.shown())
}

/// A sealer whose nonces no other has.
pub fn sealer(key: &Key) -> anyhow::Result<Sealer> {
    Ok(Sealer::new(key.clone(), entropy()?))
}

fn parse(text: &str) -> anyhow::Result<Key> {
    let words = Vec::from_iter(text.split_whitespace());
    let mut bytes = [0; 32];
    match words[..] {
        [a, b, version, ref digits @ ..] if [a, b].join(" ") == MARK => match version {
            VERSION if hex::decode_to_slice(digits.concat(), &mut bytes).is_ok() => {
                Ok(Key::new(bytes))
            }
            VERSION => bail!(
                "the key is damaged, since it is not 64 hexadecimal digits: copy the file again"
            ),
            _ => bail!("the key is of a later format than version {VERSION}: update undertone"),
        },
        _ => bail!("it is not a key file: make one with `undertone keygen --output FILE`"),
    }
}

fn entropy() -> anyhow::Result<[u8; 32]> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes)
        .map_err(|error| anyhow!("the system gives no random numbers: {error}"))?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_names_the_fix_and_never_the_key() {
        let digits = "5a".repeat(32);
        assert!(parse(&format!("undertone key 1\r\n {}\n", digits.to_uppercase())).is_ok());
        for (text, fix) in [
            (digits.clone(), "keygen"),
            (
                format!("undertone key 1\n{}", &digits[2..]),
                "copy the file again",
            ),
            (format!("undertone key 2\n{digits}"), "update undertone"),
        ] {
            let error = parse(&text).unwrap_err().to_string();
            assert!(error.contains(fix) && !error.contains("5a"), "{error}");
        }
    }
}
