"""What a live station gives back."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from ._record import Directed, Record


@dataclass(frozen=True)
class Received:
    """A message from another station.

    Attributes:
        source: The sender's address.
        destination: This station's address, or 0 if the message was for all.
        data: The bytes.
        number: Counts the station's messages. One that is given again after a power cut keeps its number.
    """

    source: int
    destination: int
    data: bytes
    number: int


class Undelivered(Exception):
    """A message or a ping failed. It may still have arrived, if only the answer was lost.

    Attributes:
        reason: "expired", "unreachable", "refused" or "full", or "cancelled" for a ping.
    """

    def __init__(self, reason: str, words: str) -> None:
        super().__init__(reason, words)
        self.reason = reason

    def __str__(self) -> str:
        return ": ".join(self.args)


class Delivery(Future[None]):
    """A message that a station has queued, as a `concurrent.futures.Future`.

    `result(timeout)` returns once the destination has the message, or once it has gone out if no
    acknowledgement was asked. It raises `Undelivered` if the message failed, `CancelledError` if it
    was cancelled, and `ConnectionError` if the station went away first.
    """

    def __init__(self, withdraw: Callable[[], None]) -> None:
        super().__init__()
        self._withdraw = withdraw

    def cancel(self) -> bool:
        """Stop sending the message. Returns False if it had already been delivered or had failed."""
        if not self.done():
            self._withdraw()
        return self.cancelled()

    def _end(self, event: dict[str, Any]) -> None:
        if event["event"] != "failed":
            self.set_result(None)
        elif event["reason"] == "cancelled":
            super().cancel()
            self.set_running_or_notify_cancel()
        else:
            self.set_exception(Undelivered(event["reason"], event["message"]))


class Range(Directed):
    """The answer to a ping, with the fields of `undertone ping --json`.

    If the answer could not be timed, `range_m` is None and `failure` says why. `speed_mps` is
    positive when the stations are closing.
    """

    _SHOWN = ("to", "range_m", "speed_mps", "snr_in_db", "failure")

    to: int
    time_s: float
    sent_s: float
    range_m: float | None
    one_way_s: float | None
    failure: str | None
    speed_mps: float | None
    snr_in_db: float | None
    snr_out_db: float | None
    remote_snr_in_db: float | None
    remote_snr_out_db: float | None
    loop_latency_ms: float | None
    x_m: float | None = None
    y_m: float | None = None
    z_m: float | None = None


class Position(Record):
    """A fix among beacons, with the fields of `undertone locate --json`. It is of `age_s` ago."""

    _SHOWN = ("east_m", "north_m", "error_m", "age_s")

    east_m: float
    north_m: float
    depth_m: float
    time_s: float
    age_s: float
    error_m: float
    beacons: list[int]
    left_out: int | None
    latitude_deg: float | None
    longitude_deg: float | None


class Status(Record):
    """A station's queues, neighbours, routes and counters, with the fields of the API's `status`."""

    _SHOWN = ("address", "time_s", "muted", "queues", "neighbours", "routes")

    address: int
    time_s: float
    muted: bool
    keyed: bool
    relay: bool
    queues: list[dict[str, Any]]
    neighbours: list[dict[str, Any]]
    routes: list[dict[str, int]]
    counters: dict[str, int]
