//! A quasi-cyclic, irregular repeat-accumulate LDPC code of any length and rate.
//!
//! The standard codes come in a few fixed lengths, and a burst's length follows its payload's, so
//! the parity checks are drawn from a [`Sequence`] for each size. The parity part is the
//! dual diagonal of IEEE 802.11n, which encodes in linear time.

use super::Sequence;

/// Bits in a column, and checks in a row, of the base matrix. The decoder works on all at once.
pub const CIRCULANT: usize = 16;

/// Every third data column is in this many rows. More lowers the threshold of long codes, and
/// slows the start of turbo equalization.
const HEAVY_DEGREE: usize = 10;
const LIGHT_DEGREE: usize = 3;
const SEQUENCE_STREAM: u32 = 1;

/// Check `i` of a row includes bit `(i + shift) % CIRCULANT` of `column`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub column: usize,
    pub shift: usize,
}

/// A systematic code: data columns first, then a parity column for each row.
pub struct Code {
    data_columns: usize,
    pub(super) rows: Vec<Vec<Edge>>,
}

impl Code {
    /// A code with `rows` parity columns, which must be 3 or more.
    pub fn new(data_columns: usize, rows: usize) -> Self {
        let mut graph = Graph {
            rows: vec![Vec::new(); rows],
            columns: vec![Vec::new(); data_columns + rows],
        };
        for (row, shift) in [(0, 1), (rows / 2, 0), (rows - 1, 1)] {
            graph.connect(row, data_columns, shift);
        }
        for row in 1..rows {
            graph.connect(row - 1, data_columns + row, 0);
            graph.connect(row, data_columns + row, 0);
        }
        // Rows are dealt like cards, which keeps their degrees even.
        let mut sequence = Sequence::new(SEQUENCE_STREAM);
        let mut deck = Vec::new();
        for column in 0..data_columns {
            let degree = if column % 3 == 0 {
                HEAVY_DEGREE.min(rows / 2).max(LIGHT_DEGREE)
            } else {
                LIGHT_DEGREE
            };
            while graph.columns[column].len() < degree {
                let Some(row) = deck.pop() else {
                    deck = sequence.permutation(rows);
                    continue;
                };
                if graph.columns[column].iter().all(|&(taken, _)| taken != row) {
                    let shift =
                        graph.shift_without_short_cycle(row, column, sequence.below(CIRCULANT));
                    graph.connect(row, column, shift);
                }
            }
        }
        Self {
            data_columns,
            rows: graph.rows,
        }
    }

    pub fn coded_bits(&self) -> usize {
        (self.data_columns + self.rows.len()) * CIRCULANT
    }

    /// The data, padded with zeros to whole columns, and then the parity.
    pub fn encode(&self, data: &[bool]) -> Vec<bool> {
        let mut columns = vec![0u16; self.data_columns + self.rows.len()];
        for (n, &bit) in data.iter().enumerate() {
            columns[n / CIRCULANT] |= u16::from(bit) << (n % CIRCULANT);
        }
        let syndrome = |row: &[Edge], columns: &[u16]| {
            row.iter().fold(0, |sum, edge| {
                sum ^ columns[edge.column].rotate_right(edge.shift as u32)
            })
        };
        // Over all rows, every parity column but the first cancels. Each row then yields the next.
        columns[self.data_columns] = self
            .rows
            .iter()
            .fold(0, |sum, row| sum ^ syndrome(row, &columns));
        for row in 1..self.rows.len() {
            columns[self.data_columns + row] = syndrome(&self.rows[row - 1], &columns);
        }
        columns
            .iter()
            .flat_map(|column| (0..CIRCULANT).map(move |i| column >> i & 1 == 1))
            .collect()
    }
}

/// The base matrix under construction. A column lists its `(row, shift)` pairs.
struct Graph {
    rows: Vec<Vec<Edge>>,
    columns: Vec<Vec<(usize, usize)>>,
}

impl Graph {
    fn connect(&mut self, row: usize, column: usize, shift: usize) {
        self.rows[row].push(Edge { column, shift });
        self.columns[column].push((row, shift));
    }

    /// The first shift from `drawn` on that closes no short cycle, or else `drawn`. Those are the
    /// cycles of length 4, and those along the parity chain that a shift used twice in a column makes.
    fn shift_without_short_cycle(&self, row: usize, column: usize, drawn: usize) -> usize {
        let mut closes = [false; CIRCULANT];
        for &(_, own_shift) in &self.columns[column] {
            closes[own_shift] = true;
        }
        for neighbour in &self.rows[row] {
            for &(shared_row, neighbours_shift) in &self.columns[neighbour.column] {
                for (_, own_shift) in self.columns[column]
                    .iter()
                    .filter(|(own_row, _)| *own_row == shared_row)
                {
                    closes[(own_shift + neighbour.shift + CIRCULANT - neighbours_shift)
                        % CIRCULANT] = true;
                }
            }
        }
        (drawn..drawn + CIRCULANT)
            .map(|shift| shift % CIRCULANT)
            .find(|&shift| !closes[shift])
            .unwrap_or(drawn)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]
        #[test]
        fn every_code_word_meets_every_check(data in prop::collection::vec(any::<bool>(), 1..900), rows in 3usize..80) {
            let code = Code::new(data.len().div_ceil(CIRCULANT), rows);
            let word = code.encode(&data);
            prop_assert_eq!(&word[..data.len()], &data[..]);
            for (row, check) in code.rows.iter().flat_map(|row| (0..CIRCULANT).map(move |check| (row, check))) {
                let ones = row.iter().filter(|edge| word[edge.column * CIRCULANT + (check + edge.shift) % CIRCULANT]);
                prop_assert_eq!(ones.count() % 2, 0);
            }
        }
    }
}
