//! Opening what a request names: a sound card, or a `tcp:` device.

use super::format::{Format, Request};
use super::input::CardInput;
use super::output::Output;
use super::source::Input;
use super::wire::{self, PlayQueue, Wire};

/// The way out of a station that also listens.
pub enum Playback {
    /// A device of its own.
    Output(Box<Output>),
    /// The input's `tcp:` connection, which plays as it is read.
    Wire(PlayQueue, Format),
}

pub fn open_input(request: &Request) -> anyhow::Result<Input> {
    Ok(match wire::address_in(request) {
        Some(_) => Box::new(Wire::connect(request, &[])?),
        None => Box::new(CardInput::open(request)?),
    })
}

/// Opens both directions. If they name the same `tcp:` device, they share one connection.
pub fn open_both(input: &Request, output: &Request) -> anyhow::Result<(Input, Playback)> {
    if wire::address_in(input).is_some() && input.device == output.device {
        let wire = Wire::connect(input, &output.channels)?;
        let playback = Playback::Wire(wire.queue.clone(), wire.output_format());
        return Ok((Box::new(wire), playback));
    }
    let playback = Playback::Output(Box::new(Output::open(output)?));
    Ok((open_input(input)?, playback))
}
