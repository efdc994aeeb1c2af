//! Sends a message through a simulated harbour with snapping shrimp, and receives it.
//!
//! Run it with `cargo run --example round_trip`.

use undertone::channel::Channel;
use undertone::{Receiver, ReceiverSettings, SettingsError, Transmitter, TransmitterSettings};

const SAMPLE_RATE_HZ: u32 = 48_000;

fn main() -> Result<(), SettingsError> {
    let transmitter = Transmitter::new(&TransmitterSettings::default(), SAMPLE_RATE_HZ)?;
    let sent: Vec<f32> = transmitter.bursts(b"Hello from below")?.flatten().collect();

    let channel = Channel::preset("harbour-shrimp")?.with_snr_db(15.0);
    let heard = channel.apply(&sent, SAMPLE_RATE_HZ, 1)?;

    let mut receiver = Receiver::new(&ReceiverSettings::default(), SAMPLE_RATE_HZ, 1)?;
    let mut bursts = receiver.push(&heard);
    bursts.extend(receiver.finish());

    for burst in bursts {
        let snr_db = burst.quality.snr_in_db;
        match burst.packet {
            Ok(packet) => println!("\"{}\" at {snr_db:.1} dB", packet.payload.escape_ascii()),
            Err(failure) => println!("lost at {snr_db:.1} dB: {failure}"),
        }
    }
    Ok(())
}
