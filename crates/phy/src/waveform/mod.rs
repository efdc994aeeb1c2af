//! The burst's layout, for both directions. `firmware-notes/air-interface.md` gives it bit for bit.
//!
//! ```text
//! | leading chirps, if any | chirp | training | header | code word | code word | …
//! ```
//!
//! The header has what the receiver needs before it can decode: format version, mode and length.
//! The code words, with pilots among their symbols, carry the frame: MAC header, payload and CRC-32.

mod band;
mod body;
mod format;
mod frame;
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
pub use header::{
    DEEP_HEADER, DISTANT_HEADER, FADING_HEADER, HeaderCode, LONG_HEADER, SHORT_HEADER, TINY_HEADER,
};
pub use layout::{Layout, Segment};
pub use mode::Mode;
pub use packet::Kind;
pub use packet::{MAX_BURST_BYTES, MAX_MESSAGE_BYTES, Packet};
pub use preamble::{CHIRP_SYMBOLS, LEADING_CHIRPS, Opening, PREAMBLE_SYMBOLS, Preamble, lead_in};
pub use slot::Slot;

use crate::dsp::Pulse;

/// The shape of every symbol, the chirp's included.
pub const PULSE: Pulse = Pulse::RootRaisedCosine(Band::ROLL_OFF);

/// All the symbols of a packet's burst.
pub fn burst_symbols(preamble: &Preamble, mode: Mode, packet: &Packet) -> Vec<Complex32> {
    let layout = Layout::of(mode, packet);
    let body = Body::new(layout);
    let (bits, mut slots) = (body.encode(packet), body.slots().iter());
    let mut symbols = Vec::with_capacity(layout.symbol_count());
    for segment in layout.segments() {
        match segment {
            Segment::LeadingChirp => symbols.extend(preamble.chirp()),
            Segment::Preamble => {
                symbols.extend(preamble.with(mode.scheme().shape.opening).symbols())
            }
            Segment::Header => symbols.extend(HeaderCode::new().symbols(layout)),
            Segment::Codeword(_) => {
                let own = slots.by_ref().take(layout.len_of(segment));
                symbols.extend(own.map(|slot| slot.symbol(body.modulation(), &bits)));
            }
        }
    }
    symbols
}
