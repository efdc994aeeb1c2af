"""JANUS (STANAG 4748), the open standard that other makers' modems speak.

>>> from undertone import janus
>>> (packet,) = janus.receive(janus.transmit("hello", station=7), 48_000)
>>> packet.cargo, packet.station
(b'hello', 7)
"""

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _settings
from ._arguments import Data, as_bytes, as_count, as_keywords, as_rate
from ._record import Record, from_hex
from ._samples import MAX_CHANNELS, as_frames
from ._stream import StreamingReceiver

__all__ = ["Packet", "Receiver", "receive", "transmit"]


class Packet(Record):
    """One packet that was found, whether or not it could be read.

    Each field of `undertone janus rx --json` is an attribute. Those of the baseline are None where
    it failed or has no such field.
    """

    _SHOWN = ("time_s", "snr_in_db", "class_id", "application_type", "station", "failure", "cargo")

    file: None
    clock: None
    kind: str
    time_s: float
    duration_s: float
    ok: bool
    failure: str | None
    cut_short: bool
    baseline_hex: str
    cargo_hex: str | None
    snr_in_db: float
    doppler_mps: float
    confidence: float
    version: int | None
    mobility: int | None
    schedule: int | None
    tx_rx: int | None
    forward: int | None
    class_id: int | None
    application_type: int | None
    application_data: int | None
    schedule_index: int | None
    reservation_s: float | None
    repeat_s: float | None
    station: int | None
    parameter_set: int | None
    destination: int | None
    acknowledge: int | None
    cargo_bytes: int | None
    unread_bytes: int | None

    @property
    def cargo(self) -> bytes | None:
        """The bytes, with any padding and without any checksum. None if there are none or they failed."""
        return from_hex(self.cargo_hex)


class Receiver(StreamingReceiver[Packet]):
    """The streaming receiver, for `channels` hydrophones. The keywords are those of `receive`."""

    def __init__(self, rate: float, channels: int = 1, **settings: Unpack[_settings.JanusReceive]) -> None:
        channels = as_count("channels", channels, MAX_CHANNELS)
        super().__init__(_native.janus_receiver(as_rate(rate), channels, as_keywords(settings)), channels, _packet)


def transmit(cargo: Data = b"", rate: float = 48_000, **settings: Unpack[_settings.JanusTransmit]) -> NDArray[np.float32]:
    """Turn one packet into a vector of samples, as `undertone janus tx` does.

    Args:
        cargo: Up to 253 bytes in type 1, or 480 in type 0. Text is sent as UTF-8.
        rate: The sample rate in Hz.
        centre, bandwidth: The band: 11520 and 4160 Hz.
        chip_len_exp: Chips last 2 to this power times as long, 0 to 4.
        checksums: That of class 16, type 1: "evologics", the default, or "matlab".
        level: The peak in dB of full scale, -80 to 0. The default is -0.45.
        wake_up: Send three tones and a pause first.
        class_id, application_type: 16 and 1. Only class 16 takes cargo: type 1 with a checksum, and
            type 0 without. CMRE's janus-c as released shows only type 0's.
        station: The sender's number, in types 0 and 1.
        destination, acknowledge: The addressee's number and the wish for an answer, in type 1.
        parameter_set: A label for the band, in type 0.
        application_data: In any other class or type: 34 bits, or 26 with a schedule.
        reserve, repeat_interval: A schedule of one kind or the other, in seconds.
        mobile, tx_only, forward: The sender moves, cannot receive, or can relay.
        baseline: 16 hexadecimal digits in place of all fields. They and the cargo go out as they are.
    """
    return _native.janus_transmit(as_bytes(cargo), as_rate(rate), as_keywords(settings))


def receive(samples: ArrayLike, rate: float, **settings: Unpack[_settings.JanusReceive]) -> list[Packet]:
    """Find and decode the packets in a recording, as `undertone janus rx` does.

    Args:
        samples: (frames,) or (frames, channels). All channels are combined.
        rate: The sample rate in Hz.
        centre, bandwidth: The band: 11520 and 4160 Hz.
        chip_len_exp: Chips last 2 to this power times as long, 0 to 4.
        checksums: That of class 16, type 1: "evologics", the default, or "matlab".
        cargo_bytes: Read so many bytes, unchecked, after each packet of an unknown application.
        max_speed: The largest closing or opening speed to search for: 5 m/s.
        sound_speed: 1500 m/s. Air has 343.
    """
    frames = as_frames("samples", samples)
    native = _native.janus_receiver(as_rate(rate), frames.shape[1], as_keywords(settings))
    return StreamingReceiver(native, frames.shape[1], _packet)._receive_all(frames)


def _packet(fields: dict[str, Any], line: str, _npz: bytes | None) -> Packet:
    return Packet(fields, line)
