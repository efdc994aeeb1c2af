//! An array of hydrophones in a text file: a line `x,y,z` or `x,y,z,delay_us` for each channel.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use undertone_phy::array::Element;

use crate::text::{self, Shown, excerpt};

const MAX_BYTES: u64 = 1 << 16;
/// The names that a heading may give each column, with everything but letters left out.
const NAMES: [&[&str]; 4] = [&["x", "xm"], &["y", "ym"], &["z", "zm"], &["delayus"]];
/// A longer delay is in another unit.
const MAX_DELAY_US: f64 = 10_000.0;

pub fn read(path: &Path) -> anyhow::Result<Vec<Element>> {
    parse(&text::read(path, MAX_BYTES)?).with_context(|| path.shown())
}

pub fn text(array: &[Element]) -> String {
    let line = |&Element {
                    place_m: [x, y, z],
                    delay_s,
                }: &Element| format!("{x:.6},{y:.6},{z:.6},{:.3}\n", 1e6 * delay_s);
    "x,y,z,delay_us\n".to_owned() + &String::from_iter(array.iter().map(line))
}

fn parse(text: &str) -> anyhow::Result<Vec<Element>> {
    let rows = (1..).zip(text.lines()).map(|(number, line)| {
        (
            number,
            line,
            fields(line.split('#').next().unwrap_or_default()),
        )
    });
    let rows = Vec::from_iter(rows.filter(|row| !row.2.is_empty()));
    // A title may stand above a heading. Without a heading, a row of words may be a mistyped place.
    let is_words = |fields: &[String]| fields.iter().all(|field| field.parse::<f64>().is_err());
    let heading = (1..)
        .zip(&rows)
        .take_while(|(_, row)| is_words(&row.2))
        .find_map(|(count, row)| Some((count, columns(&row.2)?)));
    let width = rows.first().map_or(0, |row| row.2.len().min(NAMES.len()));
    let (skipped, columns) = heading.unwrap_or((0, (0..width).map(Some).collect()));
    let array = rows[skipped..].iter().map(|(number, line, fields)| {
        element(fields, &columns)
            .with_context(|| format!("line {number}, `{}`", excerpt(line.trim())))
    });
    let array = array.collect::<anyhow::Result<Vec<_>>>()?;
    ensure!(
        array.len() >= 2,
        "an array needs at least two hydrophones: give a line x,y,z in metres for each channel"
    );
    Ok(array)
}

/// What each column of a heading holds. Other columns are ignored, but not a delay in another unit.
fn columns(heading: &[String]) -> Option<Vec<Option<usize>>> {
    let column = |field: &String| {
        let name = field
            .to_lowercase()
            .replace(|c: char| !c.is_alphabetic(), "");
        let column = NAMES.iter().position(|names| names.contains(&&*name));
        (column.is_some() || !name.starts_with("delay")).then_some(column)
    };
    let columns = heading.iter().map(column).collect::<Option<Vec<_>>>()?;
    (0..3)
        .all(|axis| columns.contains(&Some(axis)))
        .then_some(columns)
}

/// Where semicolons or tabs part the fields, a comma is a decimal one.
fn fields(line: &str) -> Vec<String> {
    let separator = [';', '\t', ',']
        .into_iter()
        .find(|&separator| line.trim().contains(separator));
    let parts: Vec<_> = match separator {
        Some(separator) => line.split(separator).collect(),
        None => line.split_whitespace().collect(),
    };
    let clean = |part: &str| {
        part.trim()
            .trim_matches(['"', ','])
            .replace(',', ".")
            .replace('−', "-")
    };
    let mut fields = Vec::from_iter(parts.into_iter().map(clean));
    while fields.pop_if(|last| last.is_empty()).is_some() {}
    fields
}

fn element(fields: &[String], columns: &[Option<usize>]) -> anyhow::Result<Element> {
    let fix = "give x,y,z in metres, and delay_us if any line has it, under a heading of those names or none";
    let mut values = [None; NAMES.len()];
    for (index, column) in columns
        .iter()
        .enumerate()
        .filter_map(|(index, column)| Some((index, (*column)?)))
    {
        let number = fields
            .get(index)
            .and_then(|field| field.parse::<f64>().ok());
        let number = number.filter(|number| number.is_finite()).context(fix)?;
        ensure!(values[column].replace(number).is_none(), fix);
    }
    let ([Some(x), Some(y), Some(z), delay_us], true) = (values, fields.len() <= columns.len())
    else {
        bail!(fix)
    };
    let delay_us = delay_us.unwrap_or(0.0);
    ensure!(
        delay_us.abs() <= MAX_DELAY_US,
        "the delay is past {MAX_DELAY_US}: give it in microseconds"
    );
    Ok(Element {
        place_m: [x, y, z],
        delay_s: delay_us / 1e6,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_to_write_an_array_gives_the_same() {
        let array = parse("0.1,0,-0.5\n0,2,0").unwrap();
        for text in [
            "x,y,z\r\n0.1,0,-0.5\r\n\r\n0,2,0,\r\n",
            "# bow\n\"Z (m)\";X (m);Y (m)\n-0,5;0,1;0\n0;0;2 # mast",
            " 1e-1  0 −0.5\n0\t2\t0",
            "Bow array\nname,x,y,z\nport,0.1,0,-0.5\nmast,0,2,0",
            &text(&array),
        ] {
            assert_eq!(parse(text).unwrap(), array, "{text}");
        }
    }

    #[test]
    fn nothing_is_misread() {
        for text in [
            "x_cm,y_cm,z_cm\n1,2,3\n2,3,4",
            "1,2,O\n1,2,3\n2,3,4",
            "1,2\n3,4",
            "1,2,3\n1,2,3,4",
            "1,,3\n1,2,3",
            "x,x,z\n1,2,3\n2,3,4",
            "1,2,nan\n1,2,3",
            "x,y,z,delay_ms\n1,2,3,1\n2,3,4,1",
        ] {
            assert!(
                parse(text).unwrap_err().to_string().starts_with("line "),
                "{text}"
            );
        }
    }
}
