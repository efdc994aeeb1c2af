//! Stopping cleanly on Ctrl-C, a termination signal or a hang-up.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::Context;

/// The shell's status for a program that SIGINT ended.
const INTERRUPTED: i32 = 130;
/// Signals this close together are one request: `timeout` and wrapper scripts send two at once.
const SAME_REQUEST: Duration = Duration::from_millis(500);

/// The last signal that was caught, or 0.
static CAUGHT: AtomicI32 = AtomicI32::new(0);

/// Turns the first signal into a call of `request`. A later one ends the process.
pub(super) fn on_stop_request(request: impl Fn() + Send + 'static) -> anyhow::Result<()> {
    let mut first = None;
    system::on_signal(move |signal, may_insist| {
        if first.get_or_insert_with(Instant::now).elapsed() > SAME_REQUEST && may_insist {
            std::process::exit(INTERRUPTED);
        }
        CAUGHT.store(signal, Relaxed);
        undertone_io::outlet::stop_waiting();
        request();
    })
    .context("cannot catch Ctrl-C")
}

/// Ends the process as the signal would have, so that a shell's loop stops too.
pub(super) fn end_as_interrupted() -> ! {
    #[cfg(unix)]
    let _ = signal_hook::low_level::emulate_default_handler(CAUGHT.load(Relaxed));
    std::process::exit(INTERRUPTED)
}

/// Whether this is what a terminal gives once it has hung up, and one has.
pub(super) fn is_hang_up(error: &std::io::Error) -> bool {
    system::is_hang_up(error)
}

#[cfg(unix)]
mod system {
    use std::io::{self, IsTerminal, stderr, stdout};
    use std::sync::LazyLock;

    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    /// Whether stdout was a terminal while it could still be asked.
    static HAD_TERMINAL: LazyLock<bool> = LazyLock::new(|| stdout().is_terminal());

    pub(super) fn on_signal(mut handler: impl FnMut(i32, bool) + Send + 'static) -> io::Result<()> {
        // `nohup` has hang-ups ignored, which catching them would undo. Where the system does not
        // say so, its mark is that it leaves no terminal on either output.
        let has_terminal = *HAD_TERMINAL || stderr().is_terminal();
        let is_ignored =
            ignored_signals().map_or(!has_terminal, |mask| mask >> (SIGHUP - 1) & 1 == 1);
        let caught = [SIGINT, SIGTERM]
            .into_iter()
            .chain((!is_ignored).then_some(SIGHUP));
        let mut signals = signal_hook::iterator::Signals::new(caught)?;
        // The shell and the terminal each send a hang-up, so a second one must not end the process.
        let run = move || {
            signals
                .forever()
                .for_each(|signal| handler(signal, signal != SIGHUP))
        };
        std::thread::Builder::new().spawn(run).map(drop)
    }

    /// The `SigIgn` mask of proc(5), with signal 1 in its lowest bit.
    fn ignored_signals() -> Option<u64> {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let mask = status
            .lines()
            .find_map(|line| line.strip_prefix("SigIgn:"))?;
        u64::from_str_radix(mask.trim(), 16).ok()
    }

    pub(super) fn is_hang_up(error: &io::Error) -> bool {
        // A write gives the first, and opening /dev/tty, as the monitor does, the second.
        const EIO: i32 = 5;
        const ENXIO: i32 = 6;
        matches!(error.raw_os_error(), Some(EIO | ENXIO))
            && *HAD_TERMINAL
            && !stdout().is_terminal()
    }
}

#[cfg(not(unix))]
mod system {
    pub(super) fn on_signal(
        mut handler: impl FnMut(i32, bool) + Send + 'static,
    ) -> Result<(), ctrlc::Error> {
        ctrlc::set_handler(move || handler(0, true))
    }

    pub(super) fn is_hang_up(_: &std::io::Error) -> bool {
        false
    }
}
