//! Bits files, as people save them.

use anyhow::{bail, ensure};

use crate::text::excerpt;

/// Reads 0 and 1, or −1 and +1, row by row, and returns them as ∓1.
///
/// Values may be run together or set apart by spaces, commas, semicolons, quotes or brackets, and
/// be written as any kind of number. Comments, and headings without a number, are passed over.
pub(crate) fn parse_bits(text: &str) -> anyhow::Result<Vec<f32>> {
    let lines = (1..).zip(text.lines().map(content));
    let lines = lines.filter(|(_, line)| words(line).next().is_some());
    let lines = lines.skip_while(|(_, line)| is_heading(line));
    refuse_decimal_commas(lines.clone())?;
    let mut values = Vec::new();
    for (number, line) in lines {
        let mut cells = line
            .split([',', ';'])
            .rev()
            .map(|cell| cell.trim().is_empty())
            .skip_while(|&is_empty| is_empty);
        ensure!(
            !cells.any(|is_empty| is_empty),
            "line {number} has an empty cell, which may be a lost bit: fill it or remove it"
        );
        for word in words(line) {
            if is_run(word) {
                values.extend(word.bytes().map(|digit| i8::from(digit == b'1')));
            } else if let Some(value) = value_of(word) {
                values.push(value);
            } else {
                bail!(
                    "line {number}: `{}` is not a bit: the file must hold only 0 and 1, or -1 and 1, with no index column",
                    excerpt(word)
                );
            }
        }
    }
    ensure!(
        !values.is_empty(),
        "it holds no bits: it must list 0 and 1, or -1 and 1"
    );
    ensure!(
        !(values.contains(&0) && values.contains(&-1)),
        "it holds both 0 and -1: it must hold only 0 and 1, or -1 and 1"
    );
    Ok(values
        .iter()
        .map(|&value| if value > 0 { 1.0 } else { -1.0 })
        .collect())
}

/// A line without its comment, and without a leading `name =`.
fn content(line: &str) -> &str {
    const SPREADSHEET_ERRORS: [&str; 6] =
        ["#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!"];
    let is_comment = |rest: &&str| {
        !SPREADSHEET_ERRORS
            .iter()
            .any(|error| rest.starts_with(error))
    };
    let comment = line
        .find(['#', '%'])
        .map(|at| &line[at..])
        .filter(is_comment);
    let line = &line[..line.len() - comment.map_or(0, str::len)];
    match line.split_once('=') {
        Some((name, rest)) if is_heading(name) => rest,
        _ => line,
    }
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    let pieces = line.split(|c: char| c.is_whitespace() || ",;|[](){}\"'".contains(c));
    pieces.filter(|word| !word.is_empty())
}

/// Whether no word is a bit, or starts like a number.
fn is_heading(line: &str) -> bool {
    words(line).all(|word| {
        value_of(word).is_none() && !word.starts_with(|c: char| c.is_ascii_digit() || c == '#')
    })
}

fn is_run(word: &str) -> bool {
    word.bytes().all(|byte| matches!(byte, b'0' | b'1'))
}

fn value_of(word: &str) -> Option<i8> {
    /// Lets pass what `cos(pi)` and the like leave.
    const ROUNDING: f64 = 1e-6;
    let value = match word.to_lowercase().as_str() {
        "true" => 1.0,
        "false" => 0.0,
        number => number.replace('−', "-").parse().ok()?,
    };
    [-1, 0, 1]
        .into_iter()
        .find(|&bit| (value - f64::from(bit)).abs() < ROUNDING)
}

/// `1,00` is one number in much of the world, and would be misread as three bits.
fn refuse_decimal_commas<'a>(lines: impl Iterator<Item = (usize, &'a str)>) -> anyhow::Result<()> {
    let is_decimal = |cell: &str| {
        let cell = cell.trim_matches(['"', '[', ']']);
        let parts = cell
            .split_once(',')
            .filter(|(whole, _)| whole.len() <= 2 || whole.starts_with('−'));
        parts.is_some_and(|(_, rest)| rest.starts_with('0') && rest.parse() == Ok(0.0))
    };
    let mut cells = lines
        .flat_map(|(number, line)| line.split([' ', '\t', ';']).map(move |cell| (number, cell)))
        .filter(|(_, cell)| cell.contains(','))
        .peekable();
    let Some(&(number, first)) = cells.peek() else {
        return Ok(());
    };
    ensure!(
        !cells.all(|(_, cell)| is_decimal(cell)),
        "line {number}: `{}` may be one number with a decimal comma, or several bits: save whole numbers, or use a decimal point",
        excerpt(first)
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_usual_form_gives_the_same_bits() {
        for text in [
            "1001",
            "10\n01\n",
            "1 0 0 1",
            "1,0\n0,1",
            "+1;-1;-1;+1;",
            "bit\n1\n0\n\n0\n1\n",
            "\"x\"\n\"1\"\n\"−1\"\n\"−1\"\n\"1\"",
            "   1.0000e+00  -1.0000e+00\t-1.0000e+00   1.0000e+00",
            "# 4 bits\n[ 1. -1. -1.  1.]",
            "bits = [1, 0, 0, 1]; % sent on day 2",
            "[True, False, False, True]",
        ] {
            assert_eq!(parse_bits(text).unwrap(), [1.0, -1.0, -1.0, 1.0], "{text}");
        }
    }

    #[test]
    fn what_could_be_misread_is_refused_with_its_cause() {
        for (text, cause) in [
            ("0,1\n1,0\n2,1", "line 3: `2`"),
            ("1 0 -1", "both 0 and -1"),
            ("1,0\n0,0\n1,0", "decimal comma"),
            ("1,000e+00;-1,000e+00", "decimal comma"),
            ("[1 0 ... 1]", "`...`"),
            ("1,,0", "empty cell"),
            ("#N/A\n1\n0", "`#N/A`"),
            ("1 0.5", "`0.5`"),
            ("hello", "no bits"),
        ] {
            let error = parse_bits(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded::cases(256))]
        #[test]
        fn written_bits_read_back(
            bits in prop::collection::vec(any::<bool>(), 1..200),
            spelling in prop::sample::select(&[["0", "1"], ["-1", "1"], ["0.0e+00", "1.0e+00"]]),
            separator in "(, | |\n|;|\t)",
        ) {
            let words: Vec<_> = bits.iter().map(|&bit| spelling[usize::from(bit)]).collect();
            let read = parse_bits(&words.join(&separator)).unwrap();
            prop_assert!(read.iter().map(|&symbol| symbol > 0.0).eq(bits));
        }

        #[test]
        fn any_text_gives_bits_or_a_printable_error(text in "(?s).{0,60}") {
            match parse_bits(&text) {
                Ok(bits) => prop_assert!(bits.iter().all(|bit| bit.abs() == 1.0)),
                Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
            }
        }
    }
}
