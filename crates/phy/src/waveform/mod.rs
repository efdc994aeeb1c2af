//! The burst's layout, for both directions. `firmware-notes/air-interface.md` gives it bit for bit.
//!
//! ```text
//! | chirp | training | header | MAC header, payload, CRC-32: coded, with pilots |
//! ```
//!
//! The header has what the receiver needs before it can decode: format version, mode and length.
//! The MAC header, which has the packet's type, addresses and place in the message, shares the payload's
//! stronger code.

mod band;
mod body;
mod header;
mod layout;
mod mode;
mod packet;
mod prbs;
mod preamble;
mod slot;

use num_complex::Complex32;

pub use band::Band;
pub use body::Body;
pub use header::HeaderCode;
pub use layout::{LONG_HEADER, Layout, SHORT_HEADER};
pub use mode::Mode;
pub use packet::Kind;
pub use packet::{MAX_BURST_BYTES, MAX_MESSAGE_BYTES, Packet};
pub use preamble::{CHIRP_SYMBOLS, PREAMBLE_SYMBOLS, Preamble, lead_in};
pub use slot::Slot;

use crate::dsp::Pulse;

/// The shape of every symbol, the chirp's included.
pub const PULSE: Pulse = Pulse::RootRaisedCosine(Band::ROLL_OFF);

/// All the symbols of a packet's burst.
pub fn burst_symbols(preamble: &Preamble, mode: Mode, packet: &Packet) -> Vec<Complex32> {
    let body = Body::new(Layout::new(mode, packet.payload.len()));
    let bits = body.encode(packet);
    let mut symbols = preamble.symbols().to_vec();
    symbols.extend(HeaderCode::new().symbols(body.layout));
    symbols.extend(
        body.slots()
            .iter()
            .map(|slot| slot.symbol(body.modulation(), &bits)),
    );
    symbols
}
