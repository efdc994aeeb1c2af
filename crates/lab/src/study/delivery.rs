//! The SNR at which bursts are delivered, and what each stage of the receiver is worth.

use std::f64::consts::TAU;

use rand::{Rng, SeedableRng};
use rayon::prelude::*;

use undertone_phy::equalizer::Rule;
use undertone_phy::error::{SettingsError, require};
use undertone_phy::receive::{Burst, EqualizerKind, Receiver, ReceiverSettings, Stage};
use undertone_phy::transmit::{Transmitter, TransmitterSettings};
use undertone_phy::waveform::Mode;
use undertone_sim::channel::{Channel, Noiseless};

pub(super) const SAMPLE_RATE_HZ: u32 = 48_000;
/// The trials are held in memory, at 8 bytes a sample: about 2 GB.
const MAX_SAMPLES: u64 = 1 << 28;
const DELIVERY: f64 = 0.9;
/// The search covers SNRs from here, in so many steps of this size.
const LOWEST_DB: f64 = -20.0;
const STEPS: u32 = 256;
const STEP_DB: f64 = 0.2;
/// The interfering tone of [`Condition::tone`], and its power over the noise's.
const TONE_HZ: f64 = 12_700.0;
const TONE_DB: f64 = 20.0;

/// A kind of burst on a channel.
#[derive(Clone, Debug)]
pub struct Condition {
    pub channel: Channel,
    pub mode: Mode,
    pub bytes: usize,
    /// Whether a steady tone in the band is added to the noise.
    pub tone: bool,
}

impl Condition {
    /// With the payload size that the mode's figures are given for.
    pub fn new(channel: Channel, mode: Mode) -> Self {
        let bytes = match mode {
            Mode::Standard => 256,
            Mode::Robust => 64,
            _ => mode.burst_bytes(),
        };
        Self {
            channel,
            mode,
            bytes,
            tone: false,
        }
    }
}

/// The receiver with one thing taken out or changed, by name.
pub fn ablations() -> Vec<(&'static str, ReceiverSettings)> {
    use {EqualizerKind::*, Rule::*, Stage::*};
    let with = |kind, without, rule| {
        let mut settings = ReceiverSettings::default();
        (settings.equalizer_kind, settings.without) = (kind, without);
        settings.equalizer.rule = rule;
        settings
    };
    let without = |stage| with(None, Some(stage), None);
    let dfe = |without, rule| with(Some(Dfe), without, Some(rule));
    let turbo = |without| with(Some(Turbo), without, None);
    let mut one_pass = turbo(None);
    one_pass.max_passes = 1;
    vec![
        ("no impulse blanker", without(Blanker)),
        ("no tone excisor", without(Excisor)),
        ("no click weighting", without(ClickWeighting)),
        ("no Doppler tracking", without(DopplerTracking)),
        ("turbo alone", turbo(None)),
        ("turbo, no channel tracking", turbo(Some(ChannelTracking))),
        ("turbo, no iteration", one_pass),
        ("DFE alone", dfe(None, Lclma)),
        ("DFE, frozen", dfe(Some(Adaptation), Lclma)),
        ("DFE, NLMS", dfe(None, Lms)),
        ("DFE, SA", dfe(None, Sa)),
        ("DFE, no blanker", dfe(Some(Blanker), Lclma)),
        ("DFE, no blanker, NLMS", dfe(Some(Blanker), Lms)),
        ("DFE, no blanker, SA", dfe(Some(Blanker), Sa)),
    ]
}

pub(super) fn burst_seed(seed: u64, burst: u64) -> u64 {
    seed.wrapping_mul(1 << 32).wrapping_add(burst)
}

/// One burst through one draw of the channel, with a draw of noise to add at any SNR.
pub(super) struct Trial {
    pub payload: Vec<u8>,
    rate_hz: u32,
    heard: Noiseless,
    noise: Vec<f32>,
}

/// Bursts that are simulated once, and then received at many SNRs and by many receivers.
pub struct Trials(Vec<Trial>);

impl Trials {
    pub fn new(condition: &Condition, bursts: u64, seed: u64) -> Result<Self, SettingsError> {
        let settings = undertone_phy::update!(TransmitterSettings {
            mode: condition.mode,
            burst_bytes: condition.bytes,
            ..Default::default()
        });
        let transmitter = Transmitter::new(&settings, SAMPLE_RATE_HZ)?;
        let samples =
            transmitter.sample_count(condition.bytes) * condition.channel.hydrophones() as u64;
        require!(
            bursts * samples <= MAX_SAMPLES,
            "{bursts} such bursts do not fit in memory: use at most {}",
            MAX_SAMPLES / samples
        );
        let trial = |burst| {
            Trial::new(
                condition,
                &transmitter,
                SAMPLE_RATE_HZ,
                burst_seed(seed, burst),
            )
        };
        let trials: Result<_, _> = (0..bursts).into_par_iter().map(trial).collect();
        trials.map(Self)
    }

    /// The mean of the output SNRs in decibels, with 0 for a burst that is not even detected.
    pub(super) fn output_snr_db(
        &self,
        settings: &ReceiverSettings,
        snr_db: f64,
    ) -> Result<f64, SettingsError> {
        let output_db = |trial: &Trial| {
            let bursts = trial.receive(settings, snr_db)?;
            Ok(bursts
                .first()
                .map_or(0.0, |it| it.quality.snr_out_db.into()))
        };
        let outputs_db: Result<_, SettingsError> = self.0.par_iter().map(output_db).collect();
        let outputs_db: Vec<f64> = outputs_db?;
        Ok(outputs_db.iter().sum::<f64>() / outputs_db.len() as f64)
    }

    /// The lowest SNR at which 90 % are delivered, or `None` if the highest searched is too low.
    ///
    /// A bisection that takes a burst delivered at one SNR as delivered at every higher one, so
    /// each step receives only the bursts that are still in doubt.
    pub fn threshold_db(&self, settings: &ReceiverSettings) -> Result<Option<f64>, SettingsError> {
        let snr_db = |step: u32| LOWEST_DB + STEP_DB * f64::from(step);
        let mut may_fail = self.0.len() - (DELIVERY * self.0.len() as f64).ceil() as usize;
        let mut in_doubt: Vec<&Trial> = self.0.iter().collect();
        let (mut too_low, mut enough) = (0, STEPS);
        while enough - too_low > 1 {
            let step = too_low.midpoint(enough);
            let delivered: Vec<bool> = in_doubt
                .par_iter()
                .map(|trial| trial.delivers(settings, snr_db(step)))
                .collect::<Result<_, _>>()?;
            let failed = delivered.iter().filter(|&&delivered| !delivered).count();
            let holds = failed <= may_fail;
            if holds {
                (enough, may_fail) = (step, may_fail - failed);
            } else {
                too_low = step;
            }
            let mut delivered = delivered.into_iter();
            in_doubt.retain(|_| delivered.next() == Some(holds));
        }
        Ok((enough < STEPS).then(|| snr_db(enough)))
    }
}

impl Trial {
    pub(super) fn new(
        condition: &Condition,
        transmitter: &Transmitter,
        rate_hz: u32,
        seed: u64,
    ) -> Result<Self, SettingsError> {
        let mut payload = vec![0; condition.bytes];
        rand_chacha::ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut payload);
        // Each burst starts at another fraction of a symbol.
        let mut sent = vec![0.0; rate_hz as usize / 4 + seed as usize % 97];
        sent.extend(transmitter.bursts(&payload)?.flatten());
        sent.extend(vec![0.0; rate_hz as usize / 10]);
        let heard = condition.channel.propagate(&sent, rate_hz, seed)?;
        let mut noise = condition
            .channel
            .unit_noise(heard.frames(), rate_hz, seed)?;
        if condition.tone {
            let amplitude = (2.0 * 10f64.powf(TONE_DB / 10.0)).sqrt();
            for (n, frame) in noise.chunks_mut(heard.hydrophones).enumerate() {
                let tone = amplitude * (TAU * TONE_HZ * n as f64 / f64::from(rate_hz)).sin();
                frame.iter_mut().for_each(|sample| *sample += tone as f32);
            }
        }
        Ok(Self {
            payload,
            rate_hz,
            heard,
            noise,
        })
    }

    pub(super) fn receive(
        &self,
        settings: &ReceiverSettings,
        snr_db: f64,
    ) -> Result<Vec<Burst>, SettingsError> {
        let mut receiver = Receiver::new(settings, self.rate_hz, self.heard.hydrophones)?;
        let mut bursts = receiver.push(&self.heard.with_noise(&self.noise, snr_db));
        bursts.extend(receiver.finish());
        Ok(bursts)
    }

    fn delivers(&self, settings: &ReceiverSettings, snr_db: f64) -> Result<bool, SettingsError> {
        let bursts = self.receive(settings, snr_db)?;
        let mut packets = bursts.iter().flat_map(|burst| &burst.packet);
        Ok(packets.any(|packet| packet.payload == self.payload))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_threshold_is_where_a_plain_count_crosses_90_percent() {
        let condition = Condition {
            channel: Channel::default(),
            mode: Mode::Standard,
            bytes: 32,
            tone: false,
        };
        let (trials, settings) = (
            Trials::new(&condition, 10, 1).unwrap(),
            ReceiverSettings::default(),
        );
        let threshold_db = trials.threshold_db(&settings).unwrap().unwrap();
        let delivered = |snr_db| {
            trials
                .0
                .iter()
                .filter(|trial| trial.delivers(&settings, snr_db).unwrap())
                .count()
        };
        assert!(delivered(threshold_db) >= 9 && delivered(threshold_db - STEP_DB) < 9);
        assert!((-4.0..0.0).contains(&threshold_db));
    }
}
