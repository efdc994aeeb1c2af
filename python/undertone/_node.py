"""A live station."""

import contextlib
import json
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from typing import Any, Literal, Self, TypeAlias, Unpack

from . import _settings
from ._arguments import Data, Path, as_bytes, as_keywords
from ._connection import LOG, Connection, Process, Socket
from ._outcomes import Delivery, Position, Range, Received, Status, Undelivered

_Event: TypeAlias = dict[str, Any]

_MAX_MESSAGE_BYTES = 4 << 20
# A station that is closed just after a message came runs this much longer, to acknowledge it.
_LINGER_S = 3.0


class Node:
    """A live station, which sends and receives acknowledged messages as `undertone serve --api` does.

    `Node(address)` starts a station of its own, and needs the `undertone` command. `Node.attach`
    joins one that is running. Close either with `close` or a `with` block. Any thread may call it.
    The station's log goes to the logger "undertone".

    Args:
        address: This station's, 1 to 255. A profile may give it instead.
        program: The command's path. The default is $UNDERTONE, or else `undertone` on the PATH.
        device: A sound card's id or a part of its name, or "tcp:PORT" for `undertone water`.
        input_device, output_device, rate, buffer, channels, output_channels, ptt, latency: The rig.
        profile, carrier, baud, mode, level, lead_in, burst_bytes, max_speed, sound_speed: The link.
        key_file, state, relay, mute, no_carrier_sense, timeout, record, split: The station.
        array, position, origin, nmea: Bearings, a beacon's place, and fixes on the Earth.

    Each of those is the flag of that name in `undertone serve --help`. A bad one raises ValueError.
    """

    def __init__(self, address: int | None = None, *, program: Path | None = None, **settings: Unpack[_settings.Station]) -> None:
        known = _settings.Station.__annotations__
        for key in settings.keys() - known:
            raise TypeError(f"unknown keyword `{key}`. The settings are {', '.join(sorted(known))}")
        self._start(Process(program, as_keywords({"address": address, **settings})), _LINGER_S)

    @classmethod
    def attach(cls, where: int | str) -> Self:
        """Join a running `undertone serve --api WHERE`: a port, "HOST:PORT" or "unix:PATH".

        Closing the node leaves that station running, and its messages on their way.
        """
        node = cls.__new__(cls)
        node._start(Socket(where), 0)
        return node

    def _start(self, connection: Connection, linger_s: float) -> None:
        self._connection, self._linger_s, self._heard_at = connection, linger_s, -math.inf
        self._writing = threading.Lock()
        # It guards the four below.
        self._changed = threading.Condition()
        self._answers: dict[str, Future[_Event]] = {}
        self._deliveries: dict[str, Delivery] = {}
        self._inbox: deque[Received] = deque()
        self._ending: str | None = None
        self._reader = threading.Thread(target=self._read_events, daemon=True)
        self._reader.start()

    def send(self, to: int, data: Data, *, priority: Literal["urgent", "normal", "bulk"] = "normal", ttl_s: float | None = None, ack: bool = True) -> Delivery:
        """Queue a message, and return once the station has it: on disk, if there is a `state`.

        Args:
            to: The destination's address, or 0 for all, which is never acknowledged.
            data: 1 byte to 4 MiB. Text is sent as UTF-8.
            priority: Messages to one station at one priority arrive once and in order.
            ttl_s: Keep trying for this long. The default is to give up after `timeout` without progress.
            ack: Whether the message is acknowledged, and sent again until it is.
        """
        message = as_bytes(data)
        if len(message) > _MAX_MESSAGE_BYTES:
            raise ValueError(f"the message is past the limit of {_MAX_MESSAGE_BYTES} bytes (4 MiB): send it in parts")
        label = uuid.uuid4().hex
        delivery = Delivery(lambda: self._withdraw(label, delivery))
        self._ask("send", {"to": to, "hex": message.hex(), "priority": priority, "ttl_s": ttl_s, "ack": ack}, label=label, delivery=delivery)
        return delivery

    def receive(self, timeout: float | None = None) -> Received:
        """The next message for this station or for all. It waits `timeout` seconds, or for ever.

        Raises:
            TimeoutError: None came in time.
            ConnectionError: The station has gone, and every message has been taken.
        """
        self._check_thread()
        with self._changed:
            if not self._changed.wait_for(lambda: self._inbox or self._ending, timeout):
                raise TimeoutError(f"no message came in {timeout} s")
            if not self._inbox:
                raise ConnectionError(self._ending)
            return self._inbox.popleft()

    def __iter__(self) -> Iterator[Received]:
        """Each message as it comes, until the station has gone."""
        with contextlib.suppress(ConnectionError):
            while True:
                yield self.receive()

    def ping(self, to: int) -> Range:
        """Measure the range to a neighbour. Raises `Undelivered` if it does not answer."""
        return Range(self._ask("ping", {"to": to}))

    def locate(self, beacons: Sequence[int], depth_m: float) -> Position:
        """Find this station's place among 3 to 16 beacons. Raises `Undelivered`, with the cause, if there is no fix."""
        return Position(self._ask("locate", {"beacons": [int(beacon) for beacon in beacons], "depth_m": depth_m}))

    def status(self) -> Status:
        """The station's queues, neighbours, routes and counters."""
        return Status(self._ask("status", {}))

    def mute(self, on: bool = True) -> None:
        """Stop all transmission, answers too, or let it go on. The queue waits meanwhile."""
        self._ask("mute", {"on": on})

    def close(self) -> None:
        """Stop the node's own station, or leave the one that it joined.

        Its own station's waiting messages are cancelled, unless there is a `state` to keep them.
        Messages that have come can still be received.
        """
        self._check_thread()
        try:
            self._reader.join(max(0, self._heard_at + self._linger_s - time.monotonic()))
        finally:
            self._connection.stop()
            self._reader.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_thread(self) -> None:
        if threading.current_thread() is self._reader:
            raise RuntimeError("a Delivery's callback cannot wait for its node: hand the work to another thread")

    def _ask(self, op: str, fields: dict[str, object], label: str | None = None, delivery: Delivery | None = None) -> _Event:
        """Make a request, and return the fields of the event that answers it."""
        self._check_thread()
        label, answer = label or uuid.uuid4().hex, Future[_Event]()
        line = json.dumps({"op": op, "id": label, **as_keywords(fields)}, allow_nan=False)
        with self._changed:
            if self._ending:
                raise ConnectionError(self._ending)
            self._answers[label] = answer
            if delivery:
                self._deliveries[label] = delivery
        self._write(line)
        event = answer.result()
        if event["event"] == "error":
            raise ValueError(event["message"])
        if event["event"] == "failed":
            raise Undelivered(event["reason"], event["message"])
        return {key: value for key, value in event.items() if key not in ("event", "id")}

    def _withdraw(self, label: str, delivery: Delivery) -> None:
        self._check_thread()
        self._write(json.dumps({"op": "cancel", "id": label}))
        wait([delivery])

    def _write(self, line: str) -> None:
        # If the station has gone, the reader tells whoever waits.
        with self._writing, contextlib.suppress(OSError, ValueError):
            self._connection.requests.write(line.encode() + b"\n")
            self._connection.requests.flush()

    def _read_events(self) -> None:
        try:
            with contextlib.suppress(OSError):
                for line in self._connection.events:
                    if line.endswith(b"\n"):
                        self._take(json.loads(line))
        except (ValueError, LookupError, TypeError):
            LOG.error("the other end does not speak the JSON lines of `undertone serve --api`")
        finally:
            self._connection.stop()
            ending = self._connection.finish()
            with self._changed:
                self._ending = ending
                left: list[Future[Any]] = [*self._answers.values(), *self._deliveries.values()]
                self._changed.notify_all()
            for future in left:
                future.set_exception(ConnectionError(ending))

    def _take(self, event: _Event) -> None:
        kind, label = event["event"], event.get("id", "")
        answer = delivery = None
        with self._changed:
            if kind == "message":
                self._inbox.append(Received(event["from"], event["to"], bytes.fromhex(event["hex"]), event["number"]))
                self._heard_at = time.monotonic()
                self._changed.notify_all()
            elif label in self._deliveries and kind in ("delivered", "sent", "failed"):
                delivery = self._deliveries.pop(label)
            elif kind in ("error", "failed", "range", "position", "status") or (kind == "queued" and label in self._deliveries):
                answer = self._answers.pop(label, None)
                if answer and kind == "error":
                    self._deliveries.pop(label, None)
        if delivery:
            delivery._end(event)
        elif answer:
            answer.set_result(event)
        elif kind in ("delivered", "sent", "failed"):
            LOG.info("a request from before this node has ended: %s", event)
