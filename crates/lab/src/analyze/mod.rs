//! Another modem's PSK or QAM, through the stages of [`receive`](undertone_phy::receive).
//!
//! ```text
//! front end ▶ finder ▶ acquisition ▶ DFE for each rule, or turbo ▶ metrics
//! ```

mod acquisition;
mod bits;
mod constellation;
mod finder;
mod settings;
mod signal;
mod template;
mod transmission;

pub use bits::{MAX_BITS, load_symbols, symbols_of_array};
pub use constellation::Sent;
pub use finder::BestMatch;
pub use settings::Settings;
pub use transmission::{Equalized, Transmission};

use finder::{Candidate, Finder};
use signal::Signal;
use template::{Template, has_lines};
use undertone_phy::error::SettingsError;
use undertone_phy::receive::Stage;
use undertone_phy::receive::front_end::{Bank, FrontEnd};
use undertone_phy::receive::metrics::QUIET_SAMPLES;
use undertone_phy::receive::rates::Rates;

/// Takes a recording block by block, and holds no more of it than one transmission.
pub struct Analyzer<'a> {
    settings: &'a Settings,
    rates: Rates,
    bank: Bank,
    finder: Finder,
    /// Found, and waiting for its last symbol.
    pending: Option<Candidate>,
}

impl<'a> Analyzer<'a> {
    pub fn new(
        settings: &'a Settings,
        sample_rate_hz: u32,
        channels: usize,
    ) -> Result<Self, SettingsError> {
        let (rates, selected) = settings.check(sample_rate_hz.into(), channels)?;
        let mut without = settings.without.clone();
        without.extend(has_lines(&settings.known).then_some(Stage::Excisor));
        let front_end = FrontEnd::new(rates, settings.pulse, &[], without);
        Ok(Self {
            settings,
            rates,
            bank: Bank::new(front_end, rates, &selected, channels),
            finder: Finder::new(settings, rates, Template::new(settings)?),
            pending: None,
        })
    }

    /// Takes interleaved samples, and returns the transmissions that they complete.
    pub fn push(&mut self, samples: &[f32]) -> Vec<Transmission> {
        /// Larger samples, like NaN, count as missing, with or without the blanker.
        const LARGEST: f32 = 1e10;
        let sound = |&x: &f32| if x.abs() <= LARGEST { x } else { 0.0 };
        self.bank.push(&Vec::from_iter(samples.iter().map(sound)));
        self.advance()
    }

    /// Ends the recording, and returns the transmissions still under way.
    pub fn finish(&mut self) -> Vec<Transmission> {
        self.bank.finish();
        self.advance()
    }

    pub fn best_match(&self) -> Option<BestMatch> {
        self.finder.best_match(self.rates)
    }

    /// Goes as far as the baseband allows.
    fn advance(&mut self) -> Vec<Transmission> {
        let (input, mut found) = (self.bank.input(), Vec::new());
        while let Some(candidate) = self.pending.take().or_else(|| self.finder.next(input)) {
            let needs = Signal::needs(self.settings, &candidate);
            if !input.reaches(needs) {
                self.pending = Some(candidate);
                return found;
            }
            let (input, template) = (input.until(needs), &self.finder.template);
            let signal = Signal::new(self.settings, self.rates, input, template, candidate);
            let transmission = acquisition::acquire(&signal)
                .map(|context| Transmission::new(&signal, &context))
                .filter(|found| candidate.is_certain || found.results.iter().any(|r| r.is_locked));
            if let Some(transmission) = transmission {
                self.finder.position = self.finder.position.max(transmission.end);
                found.push(transmission);
            }
        }
        let lead = 3 * self.rates.echo_reach() as i64 + QUIET_SAMPLES;
        self.bank.release(self.finder.position - lead);
        found
    }
}
