"""A software-defined underwater acoustic modem.

>>> import undertone
>>> sent = undertone.transmit(b"hello", mode="fast")
>>> heard = undertone.simulate(sent, 48_000, channel="array", snr_db=10, seed=4)
>>> (burst,) = undertone.receive(heard, 48_000)
>>> burst.payload
b'hello'

Samples are a vector, or a matrix of frames by channels, of any real dtype and in any memory order.
Floats have a full scale of 1, and integers are PCM. A setting has the name and the unit of the
`undertone` command's flag, and None leaves it at its default. A wrong shape, a NaN or a bad setting
raises ValueError. The GIL is released during the work.
"""

from . import janus
from ._analyze import RuleResult, Transmission, analyze
from ._baseband import passband
from ._burst import Burst, Tracks
from ._curve import error_curve
from ._equalize import Equalized, equalize
from ._message import Message, reassemble
from ._native import VERSION as _VERSION
from ._node import Node
from ._outcomes import Delivery, Position, Range, Received, Status, Undelivered
from ._receive import Receiver, receive
from ._simulate import simulate
from ._sounding import Sounding, probe, sound
from ._transmit import transmit

__version__ = _VERSION
__all__ = [
    "Burst",
    "Delivery",
    "Equalized",
    "Message",
    "Node",
    "Position",
    "Range",
    "Received",
    "Receiver",
    "RuleResult",
    "Sounding",
    "Status",
    "Tracks",
    "Transmission",
    "Undelivered",
    "analyze",
    "equalize",
    "error_curve",
    "janus",
    "passband",
    "probe",
    "reassemble",
    "receive",
    "simulate",
    "sound",
    "transmit",
]

# Pickles and help() then name these by where users find them, not by a private module.
for _name in set(__all__) - {"janus"}:
    globals()[_name].__module__ = __name__
