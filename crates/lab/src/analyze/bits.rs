//! Bits files, as people save them.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use num_complex::Complex32;

use undertone_io::recording::{Values, read_numbers};
use undertone_io::text::Shown;
use undertone_io::text::{self, excerpt};
use undertone_phy::coding::Modulation;

/// The most bits in a file: two for each symbol of the longest transmission.
pub const MAX_BITS: usize = 1 << 23;
/// Room in a text file for half as many, each written to full precision.
const MAX_TEXT_BYTES: u64 = 16 * MAX_BITS as u64;
const LOGGED_HEADINGS: usize = 3;
const ONLY_BITS: &str = "it must hold only 0 and 1, or -1 and 1";

/// The symbols of the bits in a file. A 1 is positive, and QPSK's first bit is the real part.
pub fn load_symbols(
    path: &Path,
    variable: Option<&str>,
    modulation: Modulation,
) -> anyhow::Result<Vec<Complex32>> {
    symbols(&load_bits(path, variable)?, modulation).with_context(|| path.shown())
}

/// The same, of the bits in an array.
pub fn symbols_of_array(array: &Values, modulation: Modulation) -> anyhow::Result<Vec<Complex32>> {
    symbols(&bits_of_array(array)?, modulation)
}

fn symbols(bits: &[f32], modulation: Modulation) -> anyhow::Result<Vec<Complex32>> {
    let zeros: Vec<bool> = bits.iter().map(|&bit| bit < 0.0).collect();
    ensure!(
        zeros.len().is_multiple_of(modulation.bits()),
        "it holds {} bits, but QPSK takes them in pairs: check it for a missing one",
        zeros.len()
    );
    let symbols = zeros.chunks(modulation.bits());
    Ok(symbols.map(|bits| modulation.symbol(bits)).collect())
}

/// The bits in a text, `.npy` or `.mat` file, as ∓1. `variable`, which `--bits-variable` gives,
/// chooses among a MAT-file's arrays. Errors name the file.
fn load_bits(path: &Path, variable: Option<&str>) -> anyhow::Result<Vec<f32>> {
    let array = read_numbers(path, variable, "--bits-variable", MAX_BITS)
        .with_context(|| format!("cannot read {}", path.shown()))?;
    match array {
        Some(array) => bits_of_array(&array),
        None => parse_bits(&text::read(path, MAX_TEXT_BYTES)?),
    }
    .with_context(|| path.shown())
}

/// A vector, or pairs of bits side by side: tools differ on how any other matrix is flattened.
fn bits_of_array(array: &Values) -> anyhow::Result<Vec<f32>> {
    ensure!(
        !array.is_complex,
        "its numbers are complex: {ONLY_BITS}, or be given with --symbols"
    );
    let mut axes = array.shape.clone();
    axes.retain(|&len| len != 1);
    let numbers = match axes[..] {
        [] | [_] | [_, 2] => array.numbers.clone(),
        [2, len] => (0..len)
            .flat_map(|at| [at, len + at])
            .map(|at| array.numbers[at])
            .collect(),
        _ => {
            bail!(
                "its shape is {axes:?}, which leaves the order of the bits unclear: save one vector"
            )
        }
    };
    let bits = (1..).zip(numbers).map(|(place, number)| {
        nearest_bit(number)
            .with_context(|| format!("value {place} is {number}, not a bit: {ONLY_BITS}"))
    });
    antipodal(&bits.collect::<Result<Vec<_>, _>>()?)
}

/// Reads 0 and 1, or −1 and +1, row by row, and returns them as ∓1.
///
/// Values may be run together or set apart by spaces, commas, semicolons, quotes or brackets, and
/// be written as any kind of number. Comments, and headings without a number, are passed over.
fn parse_bits(text: &str) -> anyhow::Result<Vec<f32>> {
    let all = (1..).zip(text.lines());
    let lines = all.clone().map(|(number, line)| (number, content(line)));
    let lines = lines.filter(|(_, line)| words(line).next().is_some());
    let is_skipped = |(_, line): &(usize, &str)| is_heading(line) && !looks_like_bits(line);
    for (number, line) in lines.clone().take_while(is_skipped).take(LOGGED_HEADINGS) {
        let line = excerpt(line.trim());
        tracing::info!("line {number} of the bits, `{line}`, is taken for a heading");
    }
    let last_heading = lines.clone().take_while(is_skipped).last();
    let all = all.skip(last_heading.map_or(0, |(number, _)| number));
    let lines = lines.skip_while(is_skipped);
    refuse_decimal_commas(lines.clone())?;
    refuse_holes(all, lines.clone())?;
    let mut values = Vec::new();
    for (number, line) in lines {
        let mut cells = line.rsplit([',', ';']).skip_while(|it| is_empty_cell(it));
        ensure!(!cells.any(is_empty_cell), empty_cell(number));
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
    antipodal(&values)
}

fn antipodal(values: &[i8]) -> anyhow::Result<Vec<f32>> {
    ensure!(
        !values.is_empty(),
        "it holds no bits: it must list 0 and 1, or -1 and 1"
    );
    ensure!(
        !(values.contains(&0) && values.contains(&-1)),
        "it holds both 0 and -1: {ONLY_BITS}"
    );
    let level = |&value: &i8| if value > 0 { 1.0 } else { -1.0 };
    Ok(values.iter().map(level).collect())
}

/// A line without a bit would shift all later ones. Spreadsheets save an empty cell of a column as
/// `""`, as a lone separator or as a blank line. Between rows of many bits, a blank line is layout.
fn refuse_holes<'a>(
    all: impl Iterator<Item = (usize, &'a str)>,
    with_bits: impl Iterator<Item = (usize, &'a str)> + Clone,
) -> anyhow::Result<()> {
    let numbers = with_bits.clone().map(|(number, _)| number);
    let (Some(first), Some(last)) = (numbers.clone().next(), numbers.clone().last()) else {
        return Ok(());
    };
    let is_one_bit = |line: &str| {
        words(line).count() == 1 && words(line).all(|word| word.len() == 1 || !is_run(word))
    };
    // Python's csv module, used carelessly on Windows, leaves a blank line after each row.
    let is_double_spaced = numbers.clone().count() > 2 && numbers.eq((first..=last).step_by(2));
    let is_column = !is_double_spaced && with_bits.clone().all(|(_, line)| is_one_bit(line));
    for (number, line) in all.take_while(|&(number, _)| number < last) {
        let is_hole = if line.trim().is_empty() {
            is_column && number > first
        } else {
            line.split([',', ';']).all(is_empty_cell)
        };
        ensure!(!is_hole, empty_cell(number));
    }
    Ok(())
}

fn is_empty_cell(cell: &str) -> bool {
    matches!(cell.trim(), "" | "\"\"" | "''" | "\" \"")
}

fn empty_cell(line: usize) -> String {
    format!("line {line} has an empty cell, which may be a lost bit: fill it or remove it")
}

/// A line without its comment, and without a leading `name =`.
fn content(line: &str) -> &str {
    const SPREADSHEET_ERRORS: [&str; 6] =
        ["#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!"];
    let is_comment = |rest: &&str| !SPREADSHEET_ERRORS.iter().any(|it| rest.starts_with(it));
    let comment = (line.find(['#', '%']).map(|at| &line[at..])).filter(is_comment);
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

/// Whether no word is a bit, stands for a missing one, or starts like a number.
fn is_heading(line: &str) -> bool {
    const MISSING: [&str; 8] = [
        "nan", "inf", "infinity", "na", "n/a", "<na>", "null", "none",
    ];
    words(line).all(|word| {
        value_of(word).is_none()
            && !MISSING.contains(&word.to_lowercase().trim_start_matches(['-', '+']))
            && !word.starts_with(|c: char| c.is_numeric() || c == '#')
    })
}

/// Whether a line that could be a heading is more likely bits with a typing error: a number that is no
/// bit, letters that resemble 0 and 1, or a run of bits with a stray letter.
fn looks_like_bits(line: &str) -> bool {
    let unsigned = |word: &str| word.trim_start_matches(['+', '-', '−', '.']).to_owned();
    let is_lookalike = |word: &str| !word.is_empty() && word.chars().all(|c| "01oOl".contains(c));
    let is_spoilt_run = |word: &str| {
        let bits = word.matches(['0', '1']).count();
        bits >= 3 && 2 * bits > word.len() && bits == word.matches(char::is_numeric).count()
    };
    words(line).all(|word| is_lookalike(&unsigned(word)))
        || words(line)
            .any(|word| is_spoilt_run(word) || unsigned(word).starts_with(char::is_numeric))
}

fn is_run(word: &str) -> bool {
    word.bytes().all(|byte| matches!(byte, b'0' | b'1'))
}

fn value_of(word: &str) -> Option<i8> {
    nearest_bit(match word.to_lowercase().as_str() {
        "true" => 1.0,
        "false" => 0.0,
        number => number.replace('−', "-").parse().ok()?,
    })
}

fn nearest_bit(value: f64) -> Option<i8> {
    /// Allows for the rounding error of `cos(pi)` and the like.
    const ROUNDING: f64 = 1e-6;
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
            "bit\n1\n0\n# half\n0\n1\n\n",
            "1\n\n0\n\n0\n\n1\n\n",
            "1 0\n\n0 1",
            "Sent bits,\n,\ni,q\n1,0\n0,1",
            "I,Q\n1,0\n0,1",
            "tx_20240101 run001\n-----\nb0 b1\n1 0\n0 1",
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
            ("1\n0\n\"\"\n1", "line 3 has an empty cell"),
            ("bit\n\"\"\n0\n1", "line 2 has an empty cell"),
            ("1\n0\n\n1\n1", "line 3 has an empty cell"),
            ("1,\n,\n0,", "line 2 has an empty cell"),
            ("\"1\",\"\",\"0\"", "line 1 has an empty cell"),
            ("NaN\n1\n0", "line 1: `NaN`"),
            ("-Inf\n1\n0", "line 1: `-Inf`"),
            ("１\n1\n0", "line 1"),
            ("1\nnan\n0", "line 2: `nan`"),
            ("#N/A\n1\n0", "`#N/A`"),
            ("l0110100\n01101001", "line 1: `l0110100`"),
            ("x101\n0110", "line 1: `x101`"),
            ("bit\nO\n1\n0", "line 2: `O`"),
            ("-l\n1\n-1", "line 1: `-l`"),
            ("-2\n1\n-1", "line 1: `-2`"),
            (".1\n1\n0", "line 1: `.1`"),
            ("1 0.5", "`0.5`"),
            ("hello", "no bits"),
        ] {
            let error = parse_bits(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }

    #[test]
    fn an_array_is_a_vector_or_pairs() {
        let bits = |shape: &[usize], numbers: [f64; 6]| {
            let (shape, numbers) = (shape.to_vec(), numbers.to_vec());
            bits_of_array(&Values {
                shape,
                numbers,
                is_complex: false,
            })
            .map_err(|error| error.to_string())
        };
        let expected = Ok(vec![1.0, 1.0, -1.0, 1.0, -1.0, -1.0]);
        assert_eq!(bits(&[1, 6], [1.0, 1.0, 0.0, 1.0, 0.0, 0.0]), expected);
        assert_eq!(bits(&[3, 2], [1.0, 1.0, 0.0, 1.0, 0.0, 0.0]), expected);
        assert_eq!(bits(&[2, 3], [1.0, 0.0, 0.0, 1.0, 1.0, 0.0]), expected);
        let error = bits(&[6], [1.0, f64::NAN, 0.0, 1.0, 0.0, 0.0]).unwrap_err();
        assert!(error.starts_with("value 2 is NaN"), "{error}");
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config::with_cases(256))]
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
