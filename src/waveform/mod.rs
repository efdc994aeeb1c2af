//! The burst's layout, for both directions. `firmware-notes/air-interface.md` gives it bit for bit.
//!
//! ```text
//! | chirp | training | layout word | label, payload, CRC-32: coded, with pilots |
//! ```
//!
//! The header is in two parts. The layout word has what the receiver needs before it can decode:
//! format version, mode and length. The label, which has the packet's type, addresses and place in
//! the message, shares the payload's stronger code.

mod band;
mod body;
mod layout;
mod mode;
mod packet;
mod preamble;

use num_complex::Complex32;

pub use band::Band;
pub(crate) use body::{Body, Slot};
pub(crate) use layout::{Layout, LayoutCode};
pub use mode::Mode;
pub(crate) use packet::Kind;
pub use packet::{MAX_BURST_BYTES, MAX_MESSAGE_BYTES, Packet};
pub(crate) use preamble::{CHIRP_SYMBOLS, PREAMBLE_SYMBOLS, Preamble};

use crate::coding::Sequence;
use crate::dsp::Pulse;

/// The shape of every symbol, the chirp's included.
pub(crate) const PULSE: Pulse = Pulse::RootRaisedCosine(Band::ROLL_OFF);

/// The pseudo-random sequences of the format. Stream 1 builds the LDPC code.
#[derive(Clone, Copy)]
enum Stream {
    Training = 2,
    LayoutWord,
    Whitening,
    Interleaver,
    Scrambler,
}

impl Stream {
    fn start(self) -> Sequence {
        Sequence::new(self as u32)
    }
}

/// All the symbols of a packet's burst.
pub(crate) fn burst_symbols(preamble: &Preamble, mode: Mode, packet: &Packet) -> Vec<Complex32> {
    let layout = Layout {
        mode,
        payload_len: packet.payload.len(),
    };
    let body = Body::new(layout);
    let coded = body.encode(packet);
    let mut symbols = preamble.symbols().to_vec();
    symbols.extend(LayoutCode::new().symbols(layout));
    symbols.extend(body.slots().iter().map(|slot| slot.symbol(&coded)));
    symbols
}
