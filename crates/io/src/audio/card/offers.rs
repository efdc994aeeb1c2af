//! The formats that a device offers, and those of them that its card has without conversion.

use cpal::{SupportedBufferSize, SupportedStreamConfig, SupportedStreamConfigRange};

use super::alsa_cards::Native;
use crate::audio::format::Format;

pub(super) struct Offers {
    pub usual: SupportedStreamConfig,
    pub ranges: Vec<SupportedStreamConfigRange>,
    /// The card's own, where the device converts and the card is known.
    pub native: Option<Box<Offers>>,
}

impl Offers {
    pub(super) fn new(
        usual: SupportedStreamConfig,
        ranges: Vec<SupportedStreamConfigRange>,
        card: Option<Native>,
    ) -> Self {
        let native = card.and_then(|card| narrowed(&usual, &ranges, &card));
        Self {
            usual,
            ranges,
            native: native.map(Box::new),
        }
    }

    /// The sizes of buffer in this format. A card's limit is in bytes, so they depend on the frame.
    pub(super) fn buffer_size(&self, format: Format) -> SupportedBufferSize {
        let is_format = |range: &&SupportedStreamConfigRange| {
            (usize::from(range.channels()), range.sample_format())
                == (format.channels, format.sample)
                && range.contains_rate(format.rate_hz)
        };
        let range = self.ranges.iter().find(is_format);
        range.map_or(SupportedBufferSize::Unknown, |range| *range.buffer_size())
    }
}

/// The offers at the card's own rates, with no more channels than it has. Using fewer needs no
/// conversion, since they are the card's first ones.
fn narrowed(
    usual: &SupportedStreamConfig,
    ranges: &[SupportedStreamConfigRange],
    card: &Native,
) -> Option<Offers> {
    let at_rate = |range: &SupportedStreamConfigRange, hz| {
        let (channels, sample) = (range.channels(), range.sample_format());
        let fits = u32::from(channels) <= *card.channels.end() && range.contains_rate(hz);
        fits.then(|| {
            SupportedStreamConfigRange::new(channels, hz, hz, *range.buffer_size(), sample)
        })
    };
    let ranges: Vec<_> = (ranges.iter())
        .flat_map(|range| {
            card.rates_hz
                .iter()
                .filter_map(move |&hz| at_rate(range, hz))
        })
        .collect();
    let channels = u32::from(usual.channels()).clamp(*card.channels.start(), *card.channels.end());
    let nearest = ranges.iter().min_by_key(|range| {
        (
            u32::from(range.channels()).abs_diff(channels),
            range.max_sample_rate().abs_diff(usual.sample_rate()),
        )
    })?;
    Some(Offers {
        usual: nearest.with_max_sample_rate(),
        ranges,
        native: None,
    })
}

#[cfg(test)]
mod tests {
    use cpal::SampleFormat::F32;
    use cpal::SupportedBufferSize::Unknown;

    use super::*;

    /// The usual channels and rate, and the most of each, behind a device that claims anything.
    fn behind_plug(card: Native) -> (u16, u32, u16, u32) {
        let claim =
            |channels| SupportedStreamConfigRange::new(channels, 4000, 768_000, Unknown, F32);
        let usual = claim(2).with_sample_rate(48_000);
        let offers = Offers::new(usual, (1..=64).map(claim).collect(), Some(card));
        let Offers { usual, ranges, .. } = *offers.native.unwrap();
        let most = ranges.last().unwrap();
        (
            usual.channels(),
            usual.sample_rate(),
            most.channels(),
            most.max_sample_rate(),
        )
    }

    #[test]
    fn a_plug_device_shows_its_cards_channels_and_rates() {
        let card = |channels, rates_hz: &[u32]| Native {
            channels,
            rates_hz: rates_hz.to_vec(),
        };
        assert_eq!(behind_plug(card(1..=1, &[44_100])), (1, 44_100, 1, 44_100));
        assert_eq!(
            behind_plug(card(8..=8, &[48_000, 96_000])),
            (8, 48_000, 8, 96_000)
        );
        assert_eq!(
            behind_plug(card(128..=128, &[48_000])),
            (64, 48_000, 64, 48_000)
        );
    }
}
