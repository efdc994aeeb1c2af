//! The six experiments: which trials each needs, and how their results are shown.

use super::record::Data;
use super::trial::{Structure, Trial, Tuning, checkpoints};
use super::{Parameters, Results};
use crate::study::Table;
use crate::study::plot::{Axis, Panel, Plot, Scale};
use undertone_phy::equalizer::Rule;

const SYMBOLS: Axis = Axis::new("symbols", Scale::Decades, f64::INFINITY);
const NASE: Axis = Axis::new("NASE (dB)", Scale::Decibels, 1e5);
const SNR: Axis = Axis::new("Eb/N0 (dB)", Scale::Linear, f64::INFINITY);
const BER: Axis = Axis::new("bit error rate", Scale::Decades, 1.0);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// NASE against time, a line for each rule.
    Nase,
    /// BER against SNR, a line for each rule.
    Ber,
    /// NASE against time, a line for each `a`.
    SweepOfA,
}

#[derive(Clone, Copy)]
pub(super) struct Experiment {
    /// The stem of its files.
    pub name: &'static str,
    structure: Structure,
    kind: Kind,
}

pub(super) const EXPERIMENTS: [Experiment; 6] = [
    Experiment::new("linear-nase", Structure::Linear, Kind::Nase),
    Experiment::new("linear-ber", Structure::Linear, Kind::Ber),
    Experiment::new("directed-nase", Structure::Directed, Kind::Nase),
    Experiment::new("dfe-nase", Structure::Dfe, Kind::Nase),
    Experiment::new("dfe-ber", Structure::Dfe, Kind::Ber),
    Experiment::new("a-sweep", Structure::Linear, Kind::SweepOfA),
];

/// Each experiment is run for both kinds of data and every tuning: one panel of its plot each.
fn panels() -> impl Iterator<Item = (Data, Tuning)> {
    (Data::ALL.into_iter()).flat_map(|data| Tuning::ALL.map(|tuning| (data, tuning)))
}

impl Experiment {
    const fn new(name: &'static str, structure: Structure, kind: Kind) -> Self {
        Self {
            name,
            structure,
            kind,
        }
    }

    pub fn trials(self, parameters: &Parameters) -> impl Iterator<Item = Trial> {
        panels()
            .flat_map(move |panel| self.lines(parameters, panel))
            .flatten()
    }

    /// The name, the rule and the `a` of each line.
    fn contenders(self, parameters: &Parameters) -> Vec<(String, Rule, f32)> {
        let by_a = |&a: &f32| (format!("a = {a}"), Rule::Lclma, a);
        let by_rule = |&rule: &Rule| (rule.to_string(), rule, parameters.equalizer.a);
        match self.kind {
            Kind::SweepOfA => parameters.a_values.iter().map(by_a).collect(),
            Kind::Nase | Kind::Ber => parameters.rules.iter().map(by_rule).collect(),
        }
    }

    /// The trials behind each line of a panel. The paper gives RLS no settings, so it appears
    /// only at its best.
    fn lines(self, parameters: &Parameters, (data, tuning): (Data, Tuning)) -> Vec<Vec<Trial>> {
        let snrs_db = match self.kind {
            Kind::Ber => &parameters.ber_snrs_db[..],
            Kind::Nase | Kind::SweepOfA => &[parameters.snr_db],
        };
        let line = |(_, rule, a)| {
            let trials = snrs_db.iter().map(|&snr_db| Trial {
                structure: self.structure,
                data,
                tuning,
                rule,
                a,
                snr_db,
            });
            trials
                .filter(|_| rule != Rule::Rls || tuning == Tuning::Best)
                .collect()
        };
        self.contenders(parameters).into_iter().map(line).collect()
    }

    /// A trial's part of its line.
    fn points(self, results: &Results, trial: &Trial) -> Vec<(f64, f64)> {
        let score = &results.of(trial).score;
        if self.kind == Kind::Ber {
            return vec![(trial.snr_db.into(), score.ber)];
        }
        let counts = checkpoints(results.parameters.symbols()).map(|count| count as f64);
        counts.zip(score.nase.iter().copied()).collect()
    }

    pub fn plot(self, results: &Results) -> Plot {
        let parameters = &results.parameters;
        let points = |line: &Vec<_>| line.iter().flat_map(|t| self.points(results, t)).collect();
        let panel = |(data, tuning)| Panel {
            title: format!("{data} bits, {tuning} steps"),
            lines: Vec::from_iter(self.lines(parameters, (data, tuning)).iter().map(points)),
        };
        let subject = match (self.structure, self.kind) {
            (_, Kind::SweepOfA) => "Linear LCLMA in training",
            (Structure::Linear, _) => "Linear equalizers in training",
            (Structure::Directed, _) => "Linear equalizers, decision-directed",
            (Structure::Dfe, _) => "DFEs in training",
        };
        let snr_db = parameters.snr_db;
        let (title, x, y) = match self.kind {
            Kind::Ber => (subject.into(), SNR, BER),
            _ => (format!("{subject}, at {snr_db} dB"), SYMBOLS, NASE),
        };
        Plot {
            title,
            x,
            y,
            legend: Vec::from_iter(self.contenders(parameters).into_iter().map(|line| line.0)),
            columns: Tuning::ALL.len(),
            panels: panels().map(panel).collect(),
        }
    }

    /// One row for each point of the plot, with all that sets it apart.
    pub fn table(self, results: &Results) -> Table {
        let is_ber = self.kind == Kind::Ber;
        let header = "data steps rule a snr_db feedforward_step feedback_step symbols";
        let mut table = Table::new(
            header
                .split(' ')
                .chain([if is_ber { "ber" } else { "nase" }]),
        );
        for trial in self.trials(&results.parameters) {
            let [feedforward_step, feedback_step] = results.of(&trial).steps;
            for (x, y) in self.points(results, &trial) {
                table.push([
                    trial.data.to_string(),
                    trial.tuning.to_string(),
                    trial.rule.to_string(),
                    trial.a.to_string(),
                    trial.snr_db.to_string(),
                    format!("{feedforward_step:.2e}"),
                    match self.structure {
                        Structure::Dfe => format!("{feedback_step:.2e}"),
                        Structure::Linear | Structure::Directed => String::new(),
                    },
                    match self.kind {
                        Kind::Ber => results.parameters.symbols().to_string(),
                        Kind::Nase | Kind::SweepOfA => x.to_string(),
                    },
                    format!("{y:.4e}"),
                ]);
            }
        }
        table
    }

    /// The NASE at the end of each line. `None` for BER, which has no one figure.
    pub fn summary(self, results: &Results) -> Option<Table> {
        let contenders = self.contenders(&results.parameters);
        let names = contenders.iter().map(|line| line.0.as_str());
        let mut table = Table::new([self.name, "steps"].into_iter().chain(names));
        for (data, tuning) in panels() {
            let mut row = vec![data.to_string(), tuning.to_string()];
            for line in self.lines(&results.parameters, (data, tuning)) {
                let nase = line.first().map(|it| results.of(it).score.final_nase());
                row.push(match nase {
                    None => "-".into(),
                    Some(f64::INFINITY) => "diverged".into(),
                    Some(nase @ 0.01..100.0) => format!("{nase:.4}"),
                    Some(nase) => format!("{nase:.2e}"),
                });
            }
            table.push(row);
        }
        (self.kind != Kind::Ber).then_some(table)
    }
}
