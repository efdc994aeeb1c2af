//! Opening what a request names: a sound card, or a `tcp:` device.

use std::thread;
use std::time::Duration;

use super::source::{Reading, WallClock};
use super::wire::{self, Wire};
use super::{Input, Output, Request, card};

pub fn open_input(request: &Request) -> anyhow::Result<Input> {
    match wire::address_in(request) {
        Some(_) => Ok(Box::new(Wire::connect(request, &[])?)),
        None => card::open_input(request),
    }
}

/// Opens an output, with an input that only tells the time.
pub fn open_output(request: &Request) -> anyhow::Result<(Input, Output)> {
    if wire::address_in(request).is_none() {
        let output = card::open_output(request)?;
        return Ok((Box::new(WallClock::new(output.format)), output));
    }
    let unheard = Request {
        channels: Vec::new(),
        ..request.clone()
    };
    open_both(&unheard, request)
}

/// Opens both directions. If they name the same `tcp:` device, they share one connection.
pub fn open_both(input: &Request, output: &Request) -> anyhow::Result<(Input, Output)> {
    let output = match wire::address_in(output) {
        None => card::open_output(output)?,
        Some(_) if input.device == output.device => {
            let wire = Wire::connect(input, &output.channels)?;
            let output = wire.output();
            return Ok((Box::new(wire), output));
        }
        Some(_) => {
            let (mut clock, output) = open_output(output)?;
            output.fed_by(move |_| {
                if clock.read(&mut Vec::new()) != Reading::Samples {
                    thread::sleep(Duration::from_millis(10));
                }
            })
        }
    };
    Ok((open_input(input)?, output))
}
