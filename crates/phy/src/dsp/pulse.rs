//! Pulse shapes, with time in symbols.

use std::f64::consts::PI;

/// A symbol's shape, of unit energy and centred on time 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pulse {
    /// Constant for one symbol.
    Rectangular,
    /// Root-raised cosine with this roll-off, above 0 and at most 1.
    RootRaisedCosine(f64),
}

impl Pulse {
    /// The pulse is zero from this far either side of its centre.
    pub(crate) fn reach_symbols(self) -> f64 {
        match self {
            Self::Rectangular => 0.5,
            Self::RootRaisedCosine(roll_off) => (1.5 / roll_off).clamp(4.0, 16.0).ceil(),
        }
    }

    pub fn at(self, t: f64) -> f64 {
        let reach = self.reach_symbols();
        match self {
            _ if !(-reach..reach).contains(&t) => 0.0,
            Self::Rectangular => 1.0,
            Self::RootRaisedCosine(roll_off) => {
                // The outermost symbol fades to zero: a cut would click, and leak hum and DC.
                let taper = (PI / 2.0 * (reach - t.abs()).min(1.0)).sin().powi(2);
                taper * root_raised_cosine(t, roll_off)
            }
        }
    }
}

fn root_raised_cosine(t: f64, roll_off: f64) -> f64 {
    let denominator = |t: f64| PI * t * (1.0 - (4.0 * roll_off * t).powi(2));
    // At the removable singularities, step aside.
    let t = if denominator(t).abs() < 1e-7 {
        t + 1e-6
    } else {
        t
    };
    ((PI * t * (1.0 - roll_off)).sin() + 4.0 * roll_off * t * (PI * t * (1.0 + roll_off)).cos())
        / denominator(t)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pair_of_pulses_has_unit_gain_and_no_intersymbol_interference() {
        for pulse in [
            Pulse::Rectangular,
            Pulse::RootRaisedCosine(0.25),
            Pulse::RootRaisedCosine(1.0),
        ] {
            for lag in 0..8 {
                let times = (-1600..1600).map(|i| f64::from(i) / 100.0);
                let overlap: f64 = times
                    .map(|t| pulse.at(t) * pulse.at(t - f64::from(lag)) / 100.0)
                    .sum();
                assert!(
                    (overlap - f64::from(lag == 0)).abs() < 0.006,
                    "{pulse:?} at {lag}: {overlap}"
                );
            }
        }
    }
}
