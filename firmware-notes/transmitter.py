#!/usr/bin/env python3
"""An undertone transmitter that follows air-interface.md, with Python's standard library alone.

usage: transmitter.py MODE TEXT OUT.wav   one burst at 48 kHz, 12 kHz carrier and 4000 Bd
       transmitter.py MODE TEXT           its test vector, on stdout
"""

from __future__ import annotations

import cmath
import math
import struct
import sys
import wave
import zlib
from typing import NamedTuple

RATE, CARRIER, BAUD = 48_000, 12_000, 4000


class Mode(NamedTuple):
    number: int
    p: int
    q: int
    bits_a_symbol: int
    spreading: int
    bits_a_run: int
    pilots_a_run: int = 1
    header: int = 160
    max_bytes: int = 8192
    max_columns: int = 4200  # more than any frame has
    leading_chirps: int = 0


class Edge(NamedTuple):
    row: int
    column: int
    shift: int


MODES = {
    "standard": Mode(0, 9, 7, 1, 1, 24),
    "robust": Mode(1, 2, 1, 1, 4, 1, header=1536, max_bytes=1024),
    "fast": Mode(2, 3, 5, 2, 1, 48),
    "qpsk-44": Mode(3, 9, 7, 2, 1, 64),
    "qpsk-75": Mode(4, 1, 3, 2, 1, 64),
    "qpsk-90": Mode(5, 1, 9, 2, 1, 64),
    "qam8-70": Mode(6, 3, 7, 3, 1, 96),
    "qam8-80": Mode(7, 1, 4, 3, 1, 96),
    "qam16-75": Mode(8, 1, 3, 4, 1, 128),
    "qam16-88": Mode(9, 1, 7, 4, 1, 128),
    "qam64-71": Mode(10, 2, 5, 6, 1, 192),
    "qam64-83": Mode(11, 1, 5, 6, 1, 192),
    "qam256-71": Mode(12, 2, 5, 8, 1, 256),
    "qam256-80": Mode(13, 1, 4, 8, 1, 256),
    "qam256-90": Mode(14, 1, 9, 8, 1, 256),
    "short": Mode(15, 1, 1, 2, 1, 8, header=64, max_bytes=256),
    "choppy": Mode(16, 4, 5, 2, 1, 8, header=384, max_columns=352),
    "rough": Mode(17, 7, 5, 2, 1, 4, header=384, max_columns=264),
    "storm": Mode(18, 4, 1, 2, 1, 4, header=384, max_bytes=4096, max_columns=132),
    "faint": Mode(19, 9, 2, 1, 1, 7, header=384, max_bytes=2048, max_columns=264),
    "distant": Mode(20, 3, 1, 1, 9, 1, pilots_a_run=4, header=3072, max_bytes=128, max_columns=32, leading_chirps=5),
    "whisper": Mode(21, 3, 1, 1, 16, 1, pilots_a_run=5, header=4096, max_bytes=128, max_columns=32, leading_chirps=23),
}
SIZES = {
    version: [2 * (m + 1) if e == 0 else (m + count + 1) << e for e in range(8) for m in range(count)]
    for version, count in ((2, 32), (3, 64))
}


class Stream:
    def __init__(self, number: int) -> None:
        self.x = number * 0x9E3779B9 % 2**32

    def below(self, n: int) -> int:
        self.x ^= (self.x << 13) % 2**32
        self.x ^= self.x >> 17
        self.x ^= (self.x << 5) % 2**32
        return self.x * n >> 32

    def sign(self) -> int:
        return 1 - 2 * self.below(2)

    def permutation(self, n: int) -> list[int]:
        order = list(range(n))
        for i in range(n - 1, 0, -1):
            j = self.below(i + 1)
            order[i], order[j] = order[j], order[i]
        return order


def preamble(mode: Mode) -> list[complex]:
    c = CARRIER / BAUD
    low, pole = c - 0.45, 384 * (c + 0.45) / 0.9
    chirp = [cmath.exp(2j * math.pi * (-low * pole * math.log(1 - k / pole) - c * k)) for k in range(384)]
    training, length = (Stream(8), 160) if mode == MODES["short"] else (Stream(2), 512)
    return chirp + [training.sign() for _ in range(length)]


def size_code(version: int, length: int) -> int:
    return next(code for code, size in enumerate(SIZES[version]) if size >= length)


def header_word(mode: Mode, length: int) -> int:
    if mode.number <= 2 and length <= 1024:
        return 1 << 13 | mode.number << 10 | length - 1
    if mode.number <= 14:
        return 2 << 13 | mode.number << 8 | size_code(2, length)
    return 3 << 13 | mode.number - 15 << 9 | size_code(3, 3 + length + 4)


def header_symbols(word: int, mode: Mode) -> list[complex]:
    stream = Stream(3)
    symbols: list[complex] = []
    for k in range(mode.header):
        mask, sign = stream.below(65536), stream.sign()
        if k >= 160 and k % 2 == 0:
            mask = 0
        symbols.append(sign * (-1) ** bin(mask & word).count("1"))
    return symbols


def with_crc(word: int, checked: bytes) -> bytes:
    return checked + zlib.crc32(word.to_bytes(2, "big") + checked).to_bytes(4, "big")


def frame(word: int, message: bytes) -> bytes:
    if word >> 13 == 3:
        padding = SIZES[3][word & 511] - (3 + len(message) + 4)
        whole = with_crc(word, bytes([0x80 if padding else 0, 0, 0]) + message)
        return whole + (bytes(padding - 1) + bytes([padding]) if padding else b"")
    fields = (zlib.crc32(message) % 2**24, 0, len(message) - 1)
    whole = with_crc(word, bytes(3) + b"".join(field.to_bytes(3, "big") for field in fields) + message)
    if word >> 13 == 1:
        return whole
    padding = SIZES[2][word & 255] - len(message)
    return bytes([padding]) + whole + bytes(padding)


def whitened(data: bytes) -> list[int]:
    stream = Stream(4)
    return [(byte >> (7 - i) & 1) ^ stream.below(2) for byte in data for i in range(8)]


def graph(columns: int, rows: int) -> list[Edge]:
    edges = [Edge(0, columns, 1), Edge(rows // 2, columns, 0), Edge(rows - 1, columns, 1)]
    edges += [Edge(row, columns + m, 0) for m in range(1, rows) for row in (m - 1, m)]
    stream = Stream(1)
    deck: list[int] = []
    for column in range(columns):
        own: dict[int, int] = {}  # the column's shift in each of its rows
        while len(own) < (max(3, min(10, rows // 2)) if column % 3 == 0 else 3):
            deck = deck or stream.permutation(rows)
            row = deck.pop()
            if row in own:
                continue
            drawn = stream.below(16)
            in_row = {edge.column: edge.shift for edge in edges if edge.row == row}
            closing = [edge for edge in edges if edge.row in own and edge.column in in_row]
            barred = {*own.values(), *((own[edge.row] + in_row[edge.column] - edge.shift) % 16 for edge in closing)}
            own[row] = next((s % 16 for s in range(drawn, drawn + 16) if s % 16 not in barred), drawn)
            edges.append(Edge(row, column, own[row]))
    return edges


def code_words(bits: list[int], mode: Mode, version: int) -> list[list[int]]:
    count = math.ceil(len(bits) / 16 / mode.max_columns)
    columns = math.ceil(len(bits) / 16 / count)
    return [encode(bits[16 * columns * n : 16 * columns * (n + 1)], columns, mode, version) for n in range(count)]


def encode(bits: list[int], columns: int, mode: Mode, version: int) -> list[int]:
    rows = max(math.ceil(columns * mode.p / mode.q), 0 if version == 1 else 8)
    while 16 * (columns + rows) % mode.bits_a_symbol:
        rows += 1
    edges = graph(columns, rows)
    word = bits + [0] * (16 * (columns + rows) - len(bits))

    def checks(over: list[Edge]) -> list[int]:
        return [sum(word[16 * edge.column + (i + edge.shift) % 16] for edge in over) % 2 for i in range(16)]

    # Parity columns not yet found are zero, and so drop out of the sums.
    for m in range(rows):
        word[16 * (columns + m) : 16 * (columns + m + 1)] = checks([e for e in edges if m == 0 or e.row == m - 1])
    return word


def amplitude(signs: list[int]) -> int:
    return signs[0] * (2 ** (len(signs) - 1) - amplitude(signs[1:])) if signs else 0


def point(signs: list[int]) -> complex:
    real, imaginary = signs[: (len(signs) + 1) // 2], signs[(len(signs) + 1) // 2 :]
    power = (4 ** len(real) + 4 ** len(imaginary) - 2) / 3
    return complex(amplitude(real), amplitude(imaginary)) / math.sqrt(power)


def body(words: list[list[int]], mode: Mode) -> list[complex]:
    symbols: list[complex] = []
    for word in words:
        signs = [1 - 2 * word[i] for i in Stream(5).permutation(len(word))]
        for start in range(0, len(signs), mode.bits_a_run):
            run = signs[start : start + mode.bits_a_run]
            symbols += [1] * mode.pilots_a_run
            for i in range(0, len(run), mode.bits_a_symbol):
                symbols += [point(run[i : i + mode.bits_a_symbol])] * mode.spreading
    scrambler = Stream(6)
    return [symbol * scrambler.sign() for symbol in symbols]


def pulse(t: float) -> float:
    if abs(t) >= 6:
        return 0.0
    t += 1e-6  # steps aside from the limits at 0 and ±1
    taper = math.sin(math.pi / 2 * min(1, 6 - abs(t))) ** 2
    return taper * (math.sin(0.75 * math.pi * t) + t * math.cos(1.25 * math.pi * t)) / (math.pi * t * (1 - t * t))


def samples(symbols: list[complex], gain: float) -> list[float]:
    out = []
    for n in range(math.ceil((len(symbols) + 11) * RATE / BAUD)):
        time = n * BAUD / RATE
        near = range(max(0, int(time) - 11), min(len(symbols), int(time) + 1))
        envelope = sum(symbols[k] * pulse(time - k - 6) for k in near)
        out.append(gain * (envelope * cmath.exp(2j * math.pi * CARRIER / BAUD * time)).real)
    return out


def hexadecimal(bits: list[int]) -> str:
    return f"{int(''.join(map(str, bits)), 2):0{len(bits) // 4}x}"


def quadrants(symbols: list[complex]) -> str:
    """+ and - for real symbols; 0 to 3 for QPSK, as twice the real part's bit plus the imaginary part's."""
    return "".join("+-"[s.real < 0] if s.imag == 0 else str(2 * (s.real < 0) + (s.imag < 0)) for s in symbols)


def main() -> None:
    if len(sys.argv) not in (3, 4) or sys.argv[1] not in MODES:
        sys.exit(f"{__doc__}\nMODE is one of {', '.join(MODES)}.")
    mode, message = MODES[sys.argv[1]], sys.argv[2].encode()
    if not 1 <= len(message) <= mode.max_bytes:
        sys.exit(f"TEXT must have 1 to {mode.max_bytes} bytes in {sys.argv[1]}.")
    word = header_word(mode, len(message))
    bits = whitened(frame(word, message))
    coded = code_words(bits, mode, word >> 13)
    parts = preamble(mode), header_symbols(word, mode), body(coded, mode)
    if len(sys.argv) == 3:
        print("# Symbols: + and - are real; 0 to 3 are QPSK, as 2 * (real < 0) + (imaginary < 0).")
        print(f"message {message.hex()}\nlayout_word {word:04x}\nframe {frame(word, message).hex()}")
        print(f"whitened {hexadecimal(bits)}\ncode_word", *map(hexadecimal, coded))
        print("chirp_radians_every_32nd", *(f"{cmath.phase(symbol):.3f}" for symbol in parts[0][::32]))
        print(f"training {quadrants(parts[0][384:])}\nlayout {quadrants(parts[1])}")
        print("body", *([quadrants(parts[2])] if mode.bits_a_symbol <= 2 else (f"{s.real:.3f},{s.imag + 0:.3f}" for s in parts[2])))
        return
    leader = parts[0][:384] * mode.leading_chirps
    burst = samples(leader + [symbol for part in parts for symbol in part], 0.4 if mode.bits_a_symbol <= 2 else 0.3)
    with wave.open(sys.argv[3], "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(b"".join(struct.pack("<h", round(32767 * x)) for x in burst))


if __name__ == "__main__":
    main()
