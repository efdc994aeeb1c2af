//! The six experiments of Kari, Sayin and Kozat, as written and with each rule at its best.

mod experiment;
mod parameters;
mod record;
mod search;
mod trial;

use std::path::Path;

use indicatif::ProgressBar;
use rayon::prelude::*;

pub use parameters::Parameters;

use super::Table;
use experiment::EXPERIMENTS;
use record::{Data, Record};
use trial::{Score, Steps, Trial, Tuning};
use undertone_phy::error::SettingsError;

/// Records that the best steps are searched on. Trades time for steps that suit other records.
const PILOTS: u64 = 2;
/// About how many runs one search costs. It only paces the progress bar.
const SEARCH_RUNS: u64 = 10 * PILOTS;

/// Every trial of the study, with its steps and its mean score.
pub struct Results {
    parameters: Parameters,
    entries: Vec<Entry>,
}

struct Entry {
    trial: Trial,
    steps: Steps,
    score: Score,
}

/// Runs the study on all cores. The results do not depend on how many there are.
pub fn run(parameters: Parameters, progress: &ProgressBar) -> Result<Results, SettingsError> {
    parameters.check()?;
    let mut entries = plan(&parameters);
    let searches = entries.iter().filter(|it| it.trial.tuning == Tuning::Best);
    let scorings = parameters.runs * entries.len() as u64;
    progress.set_length(SEARCH_RUNS * searches.count() as u64 + scorings);
    for data in Data::ALL {
        let entries = entries.iter_mut().filter(|entry| entry.trial.data == data);
        let mut entries: Vec<_> = entries.collect();
        progress.suspend(|| tracing::info!("{data} bits: searching for the best steps"));
        // The pilots come first, then the runs, and no two study seeds share any.
        let record =
            |index| Record::new(&parameters, data, parameters.seed.rotate_left(16) ^ index);
        let pilots = (0..PILOTS).map(record).collect::<Result<Vec<_>, _>>()?;
        for_each(&mut entries, |entry| {
            if entry.trial.tuning == Tuning::Best {
                entry.steps = search::best_steps(&entry.trial, &parameters, &pilots)?;
                progress.inc(SEARCH_RUNS);
            }
            Ok(())
        })?;
        drop(pilots);
        progress.suspend(|| tracing::info!("{data} bits: scoring {} equalizers", entries.len()));
        for run in 0..parameters.runs {
            let record = record(PILOTS + run)?;
            for_each(&mut entries, |entry| {
                let score = entry.trial.run(&parameters, entry.steps, &record)?;
                entry.score.add(&score, parameters.runs);
                progress.inc(1);
                Ok(())
            })?;
        }
    }
    Ok(Results {
        parameters,
        entries,
    })
}

/// Each trial once, though several experiments may show it.
fn plan(parameters: &Parameters) -> Vec<Entry> {
    let given = &parameters.equalizer;
    let mut entries: Vec<Entry> = Vec::new();
    for trial in EXPERIMENTS.iter().flat_map(|it| it.trials(parameters)) {
        if !entries.iter().any(|entry| entry.trial == trial) {
            entries.push(Entry {
                trial,
                steps: [given.feedforward_step, given.feedback_step],
                score: Score::zero(parameters.symbols()),
            });
        }
    }
    entries
}

/// Shares the entries among the cores one by one, since their costs differ widely.
fn for_each(
    entries: &mut [&mut Entry],
    work: impl Fn(&mut &mut Entry) -> Result<(), SettingsError> + Send + Sync,
) -> Result<(), SettingsError> {
    entries.par_iter_mut().with_max_len(1).try_for_each(work)
}

impl Results {
    /// Writes each experiment's plot and its points.
    pub fn save(&self, folder: &Path) -> anyhow::Result<()> {
        for experiment in EXPERIMENTS {
            let path = |ending| folder.join(experiment.name).with_extension(ending);
            experiment.plot(self).save(&path("svg"))?;
            experiment.table(self).save_csv(&path("csv"))?;
        }
        Ok(())
    }

    /// The final NASE in each experiment that follows it.
    pub fn summaries(&self) -> impl Iterator<Item = Table> {
        EXPERIMENTS
            .iter()
            .filter_map(|experiment| experiment.summary(self))
    }

    fn of(&self, trial: &Trial) -> &Entry {
        let entry = self.entries.iter().find(|entry| entry.trial == *trial);
        entry.expect("the plan holds every experiment's trials")
    }
}
