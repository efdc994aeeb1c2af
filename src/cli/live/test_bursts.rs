//! Test bursts, for `send --test` and `loopback`.

use std::ops::Range;

use clap::builder::RangedU64ValueParser;

use undertone_link::test_pattern::{MIN_TEST_BYTES, test_packet};
use undertone_link::{Datagram, EVERYONE, Route};
use undertone_phy::transmit::TransmitterSettings;
use undertone_phy::waveform::MAX_BURST_BYTES;

/// Long enough for a tank's echoes to die, and for the eye to tell bursts apart on the monitor.
pub(super) const DEFAULT_GAP_S: f64 = 0.25;

#[derive(clap::Args)]
pub(super) struct TestOptions {
    /// Bytes in each test burst, 16 to 1024
    #[arg(
        long,
        value_name = "N",
        default_value_t = 256,
        value_parser = RangedU64ValueParser::<usize>::new().range(MIN_TEST_BYTES as u64..=MAX_BURST_BYTES as u64)
    )]
    bytes: usize,
}

impl TestOptions {
    /// The test bursts with these numbers.
    pub(super) fn series(
        &self,
        settings: &TransmitterSettings,
        numbers: Range<u32>,
    ) -> anyhow::Result<Datagram> {
        let payload_len = self.bytes.min(settings.burst_bytes);
        anyhow::ensure!(
            payload_len >= MIN_TEST_BYTES,
            "a test burst needs {MIN_TEST_BYTES} bytes: raise --burst-bytes"
        );
        let packets = numbers.map(move |number| test_packet(number, payload_len));
        Ok(Datagram::of(settings.mode, Route::new(EVERYONE, EVERYONE), packets).at_once())
    }
}
