//! Keying an amplifier while the station plays: push-to-talk.

use std::io;

use anyhow::{Context, bail};

type Line = Box<dyn FnMut(bool) -> io::Result<()> + Send>;

/// A line that is raised for each turn. Dropping it lowers it.
pub(super) struct Ptt {
    line: Line,
    is_keyed: bool,
    has_failed: bool,
}

impl Ptt {
    /// Takes `rts:PORT` or `gpio:CHIP:LINE`. With `-` after `rts` or `gpio` the line is active low.
    pub(super) fn open(name: &str) -> anyhow::Result<Self> {
        let (kind, place) = name.split_once(':').unwrap_or_default();
        let is_low = kind.ends_with('-');
        let line = match (
            kind.strip_suffix('-').unwrap_or(kind),
            place.rsplit_once(':'),
        ) {
            ("rts", _) => rts(place, is_low),
            ("gpio", Some((chip, line))) if let Ok(line) = line.parse() => gpio(chip, line, is_low),
            _ => bail!("--ptt names no line: give rts:/dev/ttyUSB0 or gpio:/dev/gpiochip0:17"),
        };
        let fix = "check that it exists, that it is free, and that this user may use it";
        Ok(Self::new(line.with_context(|| {
            format!("cannot key an amplifier by {name} ({fix})")
        })?))
    }

    fn new(line: Line) -> Self {
        Self {
            line,
            is_keyed: false,
            has_failed: false,
        }
    }

    /// A change that fails is tried again at the next call.
    pub(super) fn set(&mut self, is_keyed: bool) {
        if is_keyed == self.is_keyed {
            return;
        }
        match (self.line)(is_keyed) {
            Ok(()) => (self.is_keyed, self.has_failed) = (is_keyed, false),
            Err(_) if std::mem::replace(&mut self.has_failed, true) => {}
            Err(error) => {
                tracing::error!("cannot switch the amplifier: check the --ptt cable ({error})")
            }
        }
    }
}

impl Drop for Ptt {
    fn drop(&mut self) {
        self.set(false);
    }
}

fn rts(path: &str, is_low: bool) -> anyhow::Result<Line> {
    let port = serial2::SerialPort::open(path, serial2::KeepSettings)?;
    port.set_rts(is_low)?;
    Ok(Box::new(move |is_keyed| port.set_rts(is_keyed != is_low)))
}

#[cfg(target_os = "linux")]
fn gpio(chip: &str, line: u32, is_low: bool) -> anyhow::Result<Line> {
    use gpiocdev::line::Value;
    let request = (gpiocdev::Request::builder()
        .on_chip(chip)
        .with_consumer("undertone"))
    .with_line(line)
    .as_output(Value::from(is_low))
    .request()?;
    Ok(Box::new(move |is_keyed| {
        request
            .set_value(line, Value::from(is_keyed != is_low))
            .map_err(io::Error::other)
    }))
}

#[cfg(not(target_os = "linux"))]
fn gpio(_: &str, _: u32, _: bool) -> anyhow::Result<Line> {
    bail!("only Linux has GPIO lines")
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use super::*;

    #[test]
    fn the_line_follows_changes_and_is_lowered_even_by_a_panic() {
        let (sender, levels) = channel();
        let mut ptt = Ptt::new(Box::new(move |level| {
            sender.send(level).map_err(io::Error::other)
        }));
        let run = std::thread::spawn(move || {
            [false, true, true, false, true]
                .into_iter()
                .for_each(|level| ptt.set(level));
            std::panic::resume_unwind(Box::new(()));
        });
        assert!(run.join().is_err());
        assert_eq!(Vec::from_iter(levels), [true, false, true, false]);
    }

    #[test]
    fn a_bad_line_is_refused_with_the_fix() {
        for (name, fix) in [
            ("17", "give rts:"),
            ("gpio:chip:x", "give rts:"),
            ("rts:/dev/null", "that it exists"),
        ] {
            assert!(
                Ptt::open(name).err().unwrap().to_string().contains(fix),
                "{name}"
            );
        }
    }
}
