"""Bursts to messages."""

from collections.abc import Iterable
from dataclasses import dataclass

from . import _native
from ._burst import Burst


@dataclass(frozen=True, repr=False)
class Message:
    """A message, whole or as much of it as arrived.

    Attributes:
        data: The message at its full length, with zeros in the gaps.
        complete: Whether every byte arrived, and the whole agrees with its checksum.
        gaps: The ranges of bytes that did not arrive.
    """

    data: bytes
    complete: bool
    gaps: tuple[range, ...]

    def __repr__(self) -> str:
        state = "complete" if self.complete else f"incomplete, {sum(map(len, self.gaps))} missing"
        return f"<Message of {len(self.data)} bytes, {state}>"


def reassemble(bursts: Iterable[Burst]) -> list[Message]:
    """Join bursts into messages: the whole ones as they were completed, and then the rest.

    Bursts may come in any order, more than once, and mixed with those of other messages. A second
    copy of a message fills the gaps in the first, or comes out again if that had none. Repair bursts
    fill gaps too. Bursts that failed, test patterns and the link's own frames are passed over.
    """
    data = (burst for burst in bursts if burst.kind in ("data", "repair"))
    pieces = [(burst.payload or b"", burst.message_id or 0, burst.message_offset or 0, burst.message_bytes or 0, burst.kind == "repair") for burst in data]
    return [Message(data, complete, tuple(range(*gap) for gap in gaps)) for data, complete, gaps in _native.reassemble(pieces)]
