//! Sends a message of several bursts to an array of hydrophones, feeds the receiver block by block
//! as a sound card would, and puts the message together again.
//!
//! Run it with `cargo run --example long_message`.

use undertone::channel::Channel;
use undertone::{
    Mode, Reassembler, Receiver, ReceiverSettings, SettingsError, Transmitter, TransmitterSettings,
};

const SAMPLE_RATE_HZ: u32 = 48_000;
const BLOCK_FRAMES: usize = 1024;

fn main() -> Result<(), SettingsError> {
    let message: Vec<u8> = (0..=255).cycle().take(3000).collect();
    let mut settings = TransmitterSettings::default();
    settings.mode = Mode::Fast;
    let transmitter = Transmitter::new(&settings, SAMPLE_RATE_HZ)?;
    let sent: Vec<f32> = transmitter.bursts(&message)?.flatten().collect();

    let channel = Channel::preset("array")?;
    let heard = channel.apply(&sent, SAMPLE_RATE_HZ, 1)?;

    let hydrophones = channel.hydrophones();
    let mut receiver = Receiver::new(&ReceiverSettings::default(), SAMPLE_RATE_HZ, hydrophones)?;
    let mut bursts = Vec::new();
    for block in heard.chunks(BLOCK_FRAMES * hydrophones) {
        bursts.extend(receiver.push(block));
    }
    bursts.extend(receiver.finish());

    let mut reassembler = Reassembler::new();
    for packet in bursts.iter().flat_map(|burst| &burst.packet) {
        println!("{} bytes from byte {}", packet.payload.len(), packet.offset);
        for whole in reassembler.push(packet) {
            println!("complete, and as sent: {}", whole.bytes() == message);
        }
    }
    for partial in reassembler.finish() {
        println!(
            "incomplete, with gaps at {:?}",
            Vec::from_iter(partial.gaps())
        );
    }
    Ok(())
}
