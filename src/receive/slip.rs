//! Finds from the pilots that the carrier has slipped by a half or a quarter turn.
//!
//! Decisions cannot show a slip: after a deep fade or a loud blast they fit the turned channel just
//! as well, and would be confidently wrong to the end of the burst.

use std::ops::Range;

use num_complex::Complex32;

use super::beliefs::Beliefs;
use crate::waveform::Slot;

/// The turns that leave a constellation unchanged: the first for BPSK, and all for QPSK.
const TURNS: [Complex32; 3] = [
    Complex32::new(-1.0, 0.0),
    Complex32::I,
    Complex32::new(0.0, -1.0),
];
/// The log-likelihood ratio that proves a slip. Lower acts sooner, and sometimes wrongly.
const PROOF: f32 = 16.0;
/// One pilot counts for no more than this, so that a click proves nothing.
const MAX_EVIDENCE: f32 = 3.0;

pub(super) struct Slip {
    /// What the channel estimate must be multiplied by.
    pub turn: Complex32,
    /// The last symbol that was surely right.
    pub since: usize,
}

/// A cumulative-sum test for each turn.
#[derive(Default)]
pub(super) struct SlipWatch {
    /// The evidence, and the symbol at which it was last nil.
    tests: [(f32, usize); TURNS.len()],
}

impl SlipWatch {
    /// Looks at the known symbols among those just decided.
    pub(super) fn check(&mut self, beliefs: &Beliefs, symbols: Range<usize>) -> Option<Slip> {
        let turns = &TURNS[..if beliefs.real { 1 } else { TURNS.len() }];
        for k in symbols {
            let Slot::Known(pilot) = beliefs.slots[k] else {
                continue;
            };
            let seen = beliefs.evidence(k) * pilot.conj();
            for ((sum, since), turn) in self.tests.iter_mut().zip(turns) {
                *sum += ((seen * turn.conj()).re - seen.re).clamp(-MAX_EVIDENCE, MAX_EVIDENCE);
                if *sum <= 0.0 {
                    (*sum, *since) = (0.0, k);
                }
            }
        }
        let (&(sum, since), &turn) = self
            .tests
            .iter()
            .zip(turns)
            .max_by(|a, b| a.0.0.total_cmp(&b.0.0))?;
        (sum > PROOF).then(|| {
            self.tests = [(0.0, since); TURNS.len()];
            Slip { turn, since }
        })
    }
}
