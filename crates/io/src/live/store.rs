//! The state folder: what a station keeps through a power cut, in one redb database.
//!
//! Changes gather in memory, and [`Store::commit`] writes them all or none.

use std::collections::BTreeMap;
use std::fs::DirBuilder;
use std::panic::catch_unwind;
use std::path::Path;
use std::time::SystemTime;

use anyhow::{Context, anyhow, bail, ensure};
use redb::{Database, DatabaseError, ReadableDatabase, ReadableTable, TableDefinition};
use serde::{Deserialize, Serialize};

use crate::text::Shown;

const VERSION: u32 = 1;
const FILE: &str = "station.redb";
const RECORDS: TableDefinition<(u8, u64), &[u8]> = TableDefinition::new("records");
/// Records are read only at the start, so a cache would only take memory.
const CACHE_BYTES: usize = 1 << 20;

/// Whose records they are. The numbers are stored.
#[derive(Clone, Copy)]
pub(crate) enum Shelf {
    Header = 0,
    Station = 1,
    /// The names that clients gave to their requests.
    Labels = 2,
    /// What is yet to be written to a client of the API, or to the serial line.
    ApiEvents = 3,
    SerialBytes = 4,
}

/// In JSON, so that any later release can read the version.
#[derive(Serialize, Deserialize)]
pub(crate) struct Header {
    version: u32,
    address: u8,
    is_keyed: bool,
    /// The lasting clock at the last commit.
    time_s: f64,
    pub is_muted: bool,
}

pub struct Store {
    database: Database,
    name: String,
    pub(crate) header: Header,
    changes: BTreeMap<(u8, u64), Option<Vec<u8>>>,
}

impl Store {
    /// Opens the folder of the station with this address, or makes it.
    pub fn open(folder: &Path, address: u8, is_keyed: bool) -> anyhow::Result<Self> {
        // redb may panic on a damaged file.
        let opened = catch_unwind(|| Self::try_open(folder, address, is_keyed));
        let opened = opened.unwrap_or_else(|_| Err(damaged("it cannot be parsed")));
        opened.with_context(|| format!("cannot keep the state in {}", folder.shown()))
    }

    fn try_open(folder: &Path, address: u8, is_keyed: bool) -> anyhow::Result<Self> {
        let mut builder = DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder
            .recursive(true)
            .create(folder)
            .context("give --state a folder that can be written")?;
        let database = match Database::builder()
            .set_cache_size(CACHE_BYTES)
            .create(folder.join(FILE))
        {
            Err(DatabaseError::DatabaseAlreadyOpen) => {
                bail!("another station is using it: give each its own folder")
            }
            opened => opened.map_err(damaged)?,
        };
        let transaction = database.begin_write()?;
        transaction.open_table(RECORDS)?;
        transaction.commit()?;
        let mut store = Self {
            database,
            name: folder.shown(),
            header: Header {
                version: VERSION,
                address,
                is_keyed,
                time_s: 0.0,
                is_muted: false,
            },
            changes: BTreeMap::new(),
        };
        if let Some((_, text)) = store.records(Shelf::Header)?.pop() {
            let header: serde_json::Value = serde_json::from_slice(&text).map_err(damaged)?;
            ensure!(
                header["version"] == VERSION,
                "a later release wrote it: update undertone"
            );
            store.header = serde_json::from_value(header).map_err(damaged)?;
        }
        let owner = store.header.address;
        ensure!(
            owner == address,
            "it belongs to station {owner}: give --address {owner}, or another folder"
        );
        ensure!(
            is_keyed || !store.header.is_keyed,
            "its messages were to be sent under a key: give --key-file, or another folder"
        );
        store.header.is_keyed = is_keyed;
        store.touch();
        Ok(store)
    }

    /// The lasting clock: the time of day, unless that is behind the last commit, as it is on a
    /// computer with no battery for its clock.
    pub(super) fn now_s(&self) -> f64 {
        let wall_s = SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default()
            .as_secs_f64();
        wall_s.max(self.header.time_s)
    }

    /// What was last committed, in the order of the keys.
    pub(crate) fn records(&self, shelf: Shelf) -> anyhow::Result<Vec<(u64, Vec<u8>)>> {
        let table = self
            .database
            .begin_read()?
            .open_table(RECORDS)
            .map_err(damaged)?;
        let range = table
            .range((shelf as u8, 0)..=(shelf as u8, u64::MAX))
            .map_err(damaged)?;
        range
            .map(|entry| {
                entry
                    .map(|(key, value)| (key.value().1, value.value().to_vec()))
                    .map_err(damaged)
            })
            .collect()
    }

    /// Sets or deletes a record, at the next commit.
    pub(crate) fn set(&mut self, shelf: Shelf, key: u64, value: Option<Vec<u8>>) {
        self.changes.insert((shelf as u8, key), value);
    }

    /// Makes the next commit write the header, even if nothing else has changed.
    pub(crate) fn touch(&mut self) {
        self.set(Shelf::Header, 0, None);
    }

    /// Returns once the changes are on the disk.
    pub(super) fn commit(&mut self, time_s: f64) -> anyhow::Result<()> {
        if self.changes.is_empty() {
            return Ok(());
        }
        self.header.time_s = time_s;
        self.set(Shelf::Header, 0, Some(serde_json::to_vec(&self.header)?));
        let written = self.write();
        written.with_context(|| {
            format!(
                "cannot write the state to {}, so the station stops",
                self.name
            )
        })
    }

    fn write(&mut self) -> anyhow::Result<()> {
        let transaction = self.database.begin_write()?;
        let mut table = transaction.open_table(RECORDS)?;
        for (key, value) in std::mem::take(&mut self.changes) {
            match value {
                Some(value) => table.insert(key, &value[..])?,
                None => table.remove(key)?,
            };
        }
        drop(table);
        Ok(transaction.commit()?)
    }
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> anyhow::Error {
    anyhow!(
        "{FILE} cannot be read ({cause}): check its permissions, or move it away to start with no messages"
    )
}
