//! The flags and the sending of test bursts, for `send --test` and `loopback`.

use clap::builder::RangedU64ValueParser;

use undertone_io::audio::DeviceLost;
use undertone_io::live::{Piece, Player};
use undertone_link::test_pattern::{MIN_TEST_BYTES, test_packet};
use undertone_phy::transmit::{Transmitter, TransmitterSettings};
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

/// A numbered series of test bursts.
pub(super) struct TestSeries {
    transmitter: Transmitter,
    pub lead_in: Vec<f32>,
    payload_len: usize,
    count: u32,
    gap_s: f64,
    /// The bursts queued whole so far.
    pub sent: u32,
}

impl TestOptions {
    pub(super) fn series(
        &self,
        settings: &TransmitterSettings,
        lead_in_s: f64,
        rate_hz: u32,
        count: u32,
        gap_s: f64,
    ) -> anyhow::Result<TestSeries> {
        let payload_len = self.bytes.min(settings.burst_bytes);
        let transmitter = Transmitter::new(settings, rate_hz)?;
        anyhow::ensure!(
            payload_len >= MIN_TEST_BYTES,
            "a test burst needs {MIN_TEST_BYTES} bytes: raise --burst-bytes"
        );
        Ok(TestSeries {
            lead_in: transmitter.lead_in(lead_in_s)?,
            transmitter,
            payload_len,
            count,
            gap_s,
            sent: 0,
        })
    }
}

impl TestSeries {
    /// Plays the rest of the series, or until told to stop. After an error it can be called again.
    pub(super) fn play(&mut self, player: &mut Player) -> Result<(), DeviceLost> {
        while self.sent < self.count {
            if self.sent > 0 {
                player.pause(self.gap_s)?;
            }
            if !player.play(&self.burst(self.sent))? {
                break;
            }
            tracing::debug!("test burst {} is queued", self.sent);
            self.sent += 1;
        }
        player.drain()
    }

    /// The whole series, for a station to play.
    pub(super) fn pieces(self) -> impl Iterator<Item = Piece> + Send {
        (0..self.count).flat_map(move |number| {
            let pause = Piece::Pause {
                duration_s: self.gap_s,
            };
            ((number > 0).then_some(pause).into_iter()).chain([Piece::Burst(self.burst(number))])
        })
    }

    /// With the lead-in, if silence goes before it.
    fn burst(&self, number: u32) -> Vec<f32> {
        let burst = self
            .transmitter
            .modulate(&test_packet(number, self.payload_len));
        match number == 0 || self.gap_s > 0.0 {
            true => [&self.lead_in[..], &burst].concat(),
            false => burst,
        }
    }
}
