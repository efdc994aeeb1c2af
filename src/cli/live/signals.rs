//! The live commands' request to stop.

use crate::cli::signals::on_stop_request;
use undertone_io::live::Stop;

/// Turns the first signal into a request to stop. A later one ends the process.
pub(in crate::cli) fn stop_on_signal() -> anyhow::Result<Stop> {
    let stop = Stop::default();
    let requester = stop.clone();
    on_stop_request(move || requester.request())?;
    Ok(stop)
}
