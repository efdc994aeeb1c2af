"""What all results with JSON fields share."""

import reprlib
from typing import Any, ClassVar

_SHORT = reprlib.Repr()
_SHORT.maxother = 48


class Record:
    """The fields of one of the command's JSON objects, as attributes. `str` gives its readable line."""

    _SHOWN: ClassVar[tuple[str, ...]]

    def __init__(self, fields: dict[str, Any], line: str | None = None) -> None:
        vars(self).update(fields)
        self._fields, self._line = fields, line

    def to_dict(self) -> dict[str, Any]:
        """The JSON fields, as for a row of a table."""
        return dict(self._fields)

    def __repr__(self) -> str:
        values = ((name, getattr(self, name)) for name in self._SHOWN)
        shown = (f"{name}={_SHORT.repr(value)}" for name, value in values if value is not None)
        return f"<{type(self).__name__} {' '.join(shown)}>"

    def __str__(self) -> str:
        return self._line.strip() if self._line else repr(self)


class Directed(Record):
    """A result that has a direction if the receiver was given an `array`."""

    bearing_deg: float | None = None
    elevation_deg: float | None = None
    bearing_error_deg: float | None = None
    elevation_error_deg: float | None = None
    ambiguous: str | None = None
    axis_deg: float | None = None
    candidates_deg: list[list[float]] | None = None


def from_hex(digits: str | None) -> bytes | None:
    return None if digits is None else bytes.fromhex(digits)
