//! A study's result, for a terminal or a spreadsheet.

use std::fmt;
use std::path::Path;

use undertone_io::recording::write_file;

/// Named columns of text. It prints aligned, and saves as CSV.
#[derive(Clone, Debug)]
pub struct Table {
    /// The header, then the rows.
    lines: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut table = Self { lines: Vec::new() };
        table.push(header);
        table
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = impl ToString>) {
        let cells = row.into_iter().map(|cell| cell.to_string());
        self.lines.push(cells.collect());
    }

    /// The header, then the rows.
    pub fn into_lines(self) -> Vec<Vec<String>> {
        self.lines
    }

    pub fn save_csv(&self, path: &Path) -> anyhow::Result<()> {
        write_file(path, |file| {
            let mut writer = csv::Writer::from_writer(file);
            (self.lines.iter()).try_for_each(|line| writer.write_record(line))?;
            writer.flush()
        })
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            let cells = self.lines.iter().filter_map(|line| line.get(column));
            cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        for line in &self.lines {
            let cells = line.iter().enumerate();
            let cells: Vec<_> = cells
                .map(|(i, cell)| format!("{cell:>0$}", width(i)))
                .collect();
            writeln!(out, "{}", cells.join("  "))?;
        }
        Ok(())
    }
}
