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
    let (mut array, mut columns) = (Vec::new(), None::<Vec<usize>>);
    for (number, line) in (1..).zip(text.lines()) {
        let fields = fields(line.split('#').next().unwrap_or_default());
        if fields.is_empty() {
            continue;
        }
        let column = |field: &String| {
            let name = field
                .to_lowercase()
                .replace(|c: char| !c.is_alphabetic(), "");
            NAMES.iter().position(|names| names.contains(&&*name))
        };
        if columns.is_none()
            && let Some(heading) = fields.iter().map(column).collect::<Option<Vec<_>>>()
        {
            columns = Some(heading);
            continue;
        }
        let columns = columns.get_or_insert_with(|| (0..fields.len()).collect());
        let element = element(&fields, columns);
        array.push(element.with_context(|| format!("line {number}, `{}`", excerpt(line.trim())))?);
    }
    ensure!(
        array.len() >= 2,
        "an array needs at least two hydrophones: give a line x,y,z in metres for each channel"
    );
    Ok(array)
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

fn element(fields: &[String], columns: &[usize]) -> anyhow::Result<Element> {
    let fix = "give x,y,z in metres, and delay_us if any line has it, under no other heading than those names";
    let mut values = [None; 4];
    for (field, &column) in fields.iter().zip(columns) {
        match (values.get_mut(column), field.parse::<f64>()) {
            (Some(value @ None), Ok(number)) if number.is_finite() => *value = Some(number),
            _ => bail!(fix),
        }
    }
    let ([Some(x), Some(y), Some(z), delay_us], true) = (values, fields.len() == columns.len())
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
        ] {
            assert!(
                parse(text).unwrap_err().to_string().starts_with("line "),
                "{text}"
            );
        }
    }
}
