//! Telling systemd that the station is ready, and that it still hears. Elsewhere it does nothing.

/// Far more often than any sensible `WatchdogSec`, in seconds of input.
const INTERVAL_S: f64 = 1.0;

#[derive(Default)]
pub struct Watchdog {
    last_s: Option<f64>,
}

impl Watchdog {
    /// Takes the input's time, while both devices work. So a dead card gets the service restarted.
    pub fn feed(&mut self, now_s: f64) {
        if now_s > self.last_s.map_or(0.0, |last_s| last_s + INTERVAL_S) {
            let is_first = self.last_s.replace(now_s).is_none();
            notify(is_first);
        }
    }
}

#[cfg(unix)]
fn notify(is_first: bool) {
    use sd_notify::NotifyState;
    _ = sd_notify::notify(&[if is_first {
        NotifyState::Ready
    } else {
        NotifyState::Watchdog
    }]);
}

#[cfg(not(unix))]
fn notify(_: bool) {}
