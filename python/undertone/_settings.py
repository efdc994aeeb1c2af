"""Each call's keywords, for type checkers. Their defaults and limits are those of the command's flags."""

from collections.abc import Sequence
from typing import TypedDict

from ._arguments import Path


class Link(TypedDict, total=False):
    profile: Path | None
    carrier: float | None
    baud: float | None


class Speeds(TypedDict, total=False):
    max_speed: float | None
    sound_speed: float | None


class Dfe(TypedDict, total=False):
    plain: bool | None
    a: float | None
    ff_step: float | None
    fb_step: float | None
    ff_taps: int | None
    fb_taps: int | None


class Transmit(Link, total=False):
    key_file: Path | None
    mode: str | None
    level: float | None
    lead_in: float | None
    burst_bytes: int | None
    gap: float | None
    repair: float | None


class Simulate(TypedDict, total=False):
    channel: Path | None
    seed: int | None
    snr_db: float | None
    noise: str | None
    noise_file: Path | None
    response: Path | None
    response_start: float | None
    speed: float | None
    acceleration: float | None
    hydrophones: int | None
    carrier: float | None


class Receive(Link, Speeds, Dfe, total=False):
    array: Path | None
    key_file: Path | None
    equalizer: str | None
    rule: str | None
    passes: int | None
    best_guess: bool | None


class Station(Link, Speeds, total=False):
    device: str | None
    input_device: str | None
    output_device: str | None
    rate: int | None
    buffer: float | None
    channels: Sequence[int] | None
    output_channels: Sequence[int] | None
    ptt: str | None
    latency: float | None
    mode: str | None
    level: float | None
    lead_in: float | None
    burst_bytes: int | None
    key_file: Path | None
    state: Path | None
    relay: bool | None
    mute: bool | None
    no_carrier_sense: bool | None
    timeout: float | None
    record: Path | None
    split: int | None
    array: Path | None
    position: Sequence[float] | None
    origin: Sequence[float] | None
    nmea: str | None


class Equalize(Dfe, total=False):
    rule: str | None
    forgetting: float | None
    pll_bandwidth: float | None
    samples_per_symbol: int | None
    anticausal_taps: int | None
    modulation: str | None


class Analyze(Link, Speeds, Dfe, total=False):
    modulation: str | None
    length: int | None
    no_blanking: bool | None
    no_excision: bool | None
    equalizer: str | None
    rule: str | Sequence[str] | None
    pll_bandwidth: float | None
    passes: int | None
    cold_start: bool | None


class Sound(Speeds, total=False):
    max_delay: float | None


class ErrorCurve(TypedDict, total=False):
    mode: str | Sequence[str] | None
    rule: str | Sequence[str] | None
    carrier: float | None
    baud: float | None
    bytes: int | None
    hydrophones: int | None
    bursts: int | None
    seed: int | None


class JanusBand(TypedDict, total=False):
    centre: int | None
    bandwidth: int | None
    chip_len_exp: int | None


class JanusTransmit(JanusBand, total=False):
    baseline: str | None
    checksums: str | None
    wake_up: bool | None
    level: float | None
    class_id: int | None
    application_type: int | None
    application_data: int | None
    station: int | None
    destination: int | None
    acknowledge: bool | None
    parameter_set: int | None
    reserve: float | None
    repeat_interval: float | None
    mobile: bool | None
    tx_only: bool | None
    forward: bool | None


class JanusReceive(JanusBand, Speeds, total=False):
    checksums: str | None
    cargo_bytes: int | None
