//! Reading a scenario.

use std::path::Path;

use anyhow::ensure;

use crate::text::{self, Shown};
use undertone_sim::channel::preset_names;
use undertone_sim::water::Scenario;

/// Reads a scenario, whose channel file is found from its own folder.
pub fn read_scenario(path: &Path) -> anyhow::Result<Scenario> {
    let mut scenario: Scenario = text::read_toml(path)?;
    ensure!(
        !scenario.sites.is_empty(),
        "{} has no stations: give each a [[station]] table, with a name and a place",
        path.shown()
    );
    if let Some(channel) = &mut scenario.channel
        && !preset_names().any(|name| *channel == *name)
        && (channel.extension().is_some() || path.with_file_name("").join(&channel).is_file())
    {
        *channel = path.with_file_name("").join(&channel);
    }
    Ok(scenario)
}
