//! The six experiments: which trials each needs, and how their results are shown.

use super::record::Data;
use super::trial::{Structure, Trial, Tuning, checkpoints};
use super::{Parameters, Results};
use crate::study::Table;
use crate::study::plot::{Axis, Panel, Plot, Scale};
use undertone_phy::equalizer::Rule;

const fn axis(label: &'static str, scale: Scale, ceiling: f64) -> Axis {
    Axis {
        label,
        scale,
        ceiling,
    }
}

const SYMBOLS: Axis = axis("symbols", Scale::Decades, f64::INFINITY);
const NASE: Axis = axis("NASE (dB)", Scale::Decibels, 1e5);
const SNR: Axis = axis("Eb/N0 (dB)", Scale::Linear, f64::INFINITY);
const BER: Axis = axis("bit error rate", Scale::Decades, 1.0);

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
    subject: &'static str,
    structure: Structure,
    kind: Kind,
}

#[rustfmt::skip]
pub(super) const EXPERIMENTS: [Experiment; 6] = [
    Experiment::new("linear-nase", "Linear equalizers in training", Structure::Linear, Kind::Nase),
    Experiment::new("linear-ber", "Linear equalizers in training", Structure::Linear, Kind::Ber),
    Experiment::new("directed-nase", "Linear equalizers, decision-directed", Structure::Directed, Kind::Nase),
    Experiment::new("dfe-nase", "DFEs in training", Structure::Dfe, Kind::Nase),
    Experiment::new("dfe-ber", "DFEs in training", Structure::Dfe, Kind::Ber),
    Experiment::new("a-sweep", "Linear LCLMA in training", Structure::Linear, Kind::SweepOfA),
];

/// Each experiment is run for both kinds of data and every tuning: one panel of its plot each.
fn panels() -> impl Iterator<Item = (Data, Tuning)> {
    (Data::ALL.into_iter()).flat_map(|data| Tuning::ALL.map(|tuning| (data, tuning)))
}

impl Experiment {
    const fn new(
        name: &'static str,
        subject: &'static str,
        structure: Structure,
        kind: Kind,
    ) -> Self {
        Self {
            name,
            subject,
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
        let points = |line: Vec<Trial>| line.iter().flat_map(|t| self.points(results, t)).collect();
        let panel = |(data, tuning)| Panel {
            title: format!("{data} bits, {tuning} steps"),
            lines: self
                .lines(parameters, (data, tuning))
                .into_iter()
                .map(points)
                .collect(),
        };
        let (title, x, y) = match self.kind {
            Kind::Ber => (self.subject.to_string(), SNR, BER),
            _ => (
                format!("{}, at {} dB", self.subject, parameters.snr_db),
                SYMBOLS,
                NASE,
            ),
        };
        Plot {
            title,
            x,
            y,
            legend: self
                .contenders(parameters)
                .into_iter()
                .map(|line| line.0)
                .collect(),
            columns: Tuning::ALL.len(),
            panels: panels().map(panel).collect(),
        }
    }

    /// One row for each point of the plot, with all that sets it apart.
    pub fn table(self, results: &Results) -> Table {
        let measure = if self.kind == Kind::Ber {
            "ber"
        } else {
            "nase"
        };
        let header = "data steps rule a snr_db feedforward_step feedback_step symbols";
        let mut table = Table::new(header.split(' ').chain([measure]));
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
        let names = self
            .contenders(&results.parameters)
            .into_iter()
            .map(|line| line.0);
        let mut table = Table::new([self.name.into(), "steps".into()].into_iter().chain(names));
        for (data, tuning) in panels() {
            let lines = self.lines(&results.parameters, (data, tuning));
            let cells = lines.iter().map(|line| {
                match line
                    .first()
                    .map(|trial| results.of(trial).score.final_nase())
                {
                    None => "-".to_string(),
                    Some(f64::INFINITY) => "diverged".to_string(),
                    Some(nase) if (0.01..100.0).contains(&nase) => format!("{nase:.4}"),
                    Some(nase) => format!("{nase:.2e}"),
                }
            });
            table.push(
                [data.to_string(), tuning.to_string()]
                    .into_iter()
                    .chain(cells),
            );
        }
        (self.kind != Kind::Ber).then_some(table)
    }
}
