//! Choosing a sample rate, channel count and sample format among those that a card offers.

use anyhow::{Context, ensure};
use cpal::{SampleFormat, SupportedStreamConfig, SupportedStreamConfigRange};

use crate::audio::format::{Format, Request};

/// The rates to try, in order, when the card's own cannot hold the band.
const COMMON_RATES_HZ: [u32; 8] = [
    48_000, 44_100, 96_000, 88_200, 192_000, 176_400, 384_000, 768_000,
];
/// The share of the sample rate below which a card's anti-alias filter is flat.
const FLAT_SHARE: f64 = 0.46;

impl Format {
    /// The format nearest to the card's `usual` one that serves the request.
    pub(super) fn choose(
        request: &Request,
        usual: &SupportedStreamConfig,
        offers: &[SupportedStreamConfigRange],
    ) -> anyhow::Result<Self> {
        let offers = with_channels(request, offers)?;
        let rate_hz = choose_rate(request, usual.sample_rate(), &offers)?;
        let cost = |offer: &&SupportedStreamConfigRange| {
            let (channels, sample) = (offer.channels(), offer.sample_format());
            // A sound server mixes channels to fit an odd count, so even counts come first.
            let layout = (channels != usual.channels(), channels % 2, channels);
            let bits = sample.bits_per_sample();
            (layout, sample != SampleFormat::F32, std::cmp::Reverse(bits))
        };
        let at_rate = offers.iter().filter(|offer| offer.contains_rate(rate_hz));
        let best = at_rate.min_by_key(cost).with_context(|| {
            format!(
                "it does not offer {rate_hz} Hz: choose a --rate that `undertone devices` shows"
            )
        })?;
        Ok(Self {
            rate_hz,
            channels: best.channels().into(),
            sample: best.sample_format(),
        })
    }
}

/// The PCM offers that have every channel asked for.
fn with_channels(
    request: &Request,
    offers: &[SupportedStreamConfigRange],
) -> anyhow::Result<Vec<SupportedStreamConfigRange>> {
    let mut offers = offers.to_vec();
    offers.retain(|offer| !offer.sample_format().is_dsd());
    let most = offers
        .iter()
        .map(|offer| usize::from(offer.channels()))
        .max();
    let most = most.context(
        "it offers no usable sample format or channel count: on Linux, try its plughw id",
    )?;
    let needed = request.channels.iter().max().map_or(1, |last| last + 1);
    ensure!(
        needed <= most,
        "it has no channel {needed}: choose channels from 1 to {most}"
    );
    offers.retain(|offer| usize::from(offer.channels()) >= needed);
    Ok(offers)
}

fn choose_rate(
    request: &Request,
    usual_hz: u32,
    offers: &[SupportedStreamConfigRange],
) -> anyhow::Result<u32> {
    let highest_hz = offers.iter().map(|offer| offer.max_sample_rate()).max();
    let suits = |&rate_hz: &u32| {
        request.band.high_hz() <= FLAT_SHARE * f64::from(rate_hz)
            && offers.iter().any(|offer| offer.contains_rate(rate_hz))
    };
    let suited = || std::iter::once(usual_hz).chain(COMMON_RATES_HZ).find(suits);
    let rate_hz = request
        .rate_hz
        .or_else(suited)
        .or(highest_hz)
        .unwrap_or(usual_hz);
    request.band.check_sample_rate(rate_hz.into())?;
    Ok(rate_hz)
}

#[cfg(test)]
mod tests {
    use cpal::SampleFormat::{DsdU8, F32, I16, I32, U8};
    use cpal::SupportedBufferSize::Unknown;

    use super::*;
    use undertone_phy::waveform::Band;

    /// The first offer is the card's usual configuration.
    fn choose(request: Request, offers: &[(u16, u32, SampleFormat)]) -> Result<String, String> {
        let offers: Vec<_> = offers
            .iter()
            .map(|&(n, hz, sample)| SupportedStreamConfigRange::new(n, hz, hz, Unknown, sample))
            .collect();
        let format = Format::choose(&request, &offers[0].with_max_sample_rate(), &offers);
        format
            .map(|format| format.to_string())
            .map_err(|error| error.to_string())
    }

    #[test]
    fn a_card_with_one_format_is_taken_as_it_is() {
        let chosen = choose(Request::default(), &[(10, 44_100, U8)]);
        assert_eq!(chosen.unwrap(), "44100 Hz, 10 ch, u8");
    }

    #[test]
    fn the_finest_pcm_format_wins() {
        let offers = [(2, 48_000, I16), (2, 48_000, DsdU8), (2, 48_000, I32)];
        assert_eq!(
            choose(Request::default(), &offers).unwrap(),
            "48000 Hz, 2 ch, i32"
        );
    }

    #[test]
    fn a_high_band_raises_the_rate_or_is_refused() {
        let request = Request {
            band: Band::new(70_000.0, 20_000.0).unwrap(),
            ..Request::default()
        };
        let offers = [(2, 48_000, F32), (2, 96_000, F32), (2, 192_000, I32)];
        assert_eq!(
            choose(request.clone(), &offers).unwrap(),
            "192000 Hz, 2 ch, i32"
        );
        assert!(
            choose(request, &offers[..2])
                .unwrap_err()
                .contains("too low for the band")
        );
    }

    #[test]
    fn a_chosen_channel_widens_the_stream_but_never_narrows_it() {
        let offers = [2, 1, 3, 4, 6].map(|channels| (channels, 48_000, F32));
        let with = |channel| {
            let request = Request {
                channels: vec![channel],
                ..Request::default()
            };
            choose(request, &offers)
        };
        assert_eq!(with(0).unwrap(), "48000 Hz, 2 ch, f32");
        assert_eq!(with(2).unwrap(), "48000 Hz, 4 ch, f32");
        assert!(with(6).unwrap_err().contains("from 1 to 6"));
    }
}
