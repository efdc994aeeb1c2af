"""Every keyword of every call: that its type names it, and what a bad value does."""

import re
import warnings

import numpy as np
import pytest

import undertone
from undertone import _settings, janus

X = undertone.transmit(b"x", mode="fast")
BITS = np.random.default_rng(7).integers(2, size=200)
BPSK = np.pad(np.repeat(2 * BITS - 1, 12), 1000) * np.cos(np.pi / 2 * np.arange(4400)) / 2
SIGNAL = {"carrier": 12_000, "baud": 4000, "pulse": "rect", "training": 100}
CALLS = {
    "Transmit": (undertone.transmit, {"data": b"x", "rate": 48_000}),
    "Simulate": (undertone.simulate, {"samples": X[:2000], "rate": 48_000, "channel": "cable"}),
    "Receive": (undertone.receive, {"samples": X, "rate": 48_000}),
    "Equalize": (undertone.equalize, {"samples": BITS, "training": BITS[:20]}),
    "Analyze": (undertone.analyze, {"samples": BPSK, "rate": 48_000, "bits": BITS, **SIGNAL}),
    "Sound": (undertone.sound, {"samples": X[:3000], "rate": 48_000, "probe": X[:3000]}),
    "JanusTransmit": (janus.transmit, {"rate": 48_000}),
    "JanusReceive": (janus.receive, {"samples": X, "rate": 48_000}),
}
NEVER_VALID = [np.nan, -np.inf, -(10**30), -(10**400), "", "--help", "\0", "\udcff", 1j, object()]
ODD = [-1, 0, 1, 0.5, 1e-300, 2**32, 2**63, 2**64 - 1, 1e300, 10**400, np.inf, True, [], [1, 2], np.float16(2)]


def call(name, **changes):
    function, arguments = CALLS[name]
    return function(**arguments | changes)


def keywords(name):
    return sorted(getattr(_settings, name).__annotations__)


@pytest.mark.parametrize("name", CALLS)
def test_the_typed_keywords_are_the_flags_and_each_is_documented(name):
    with pytest.raises(TypeError, match="unknown keyword `colour`") as caught:
        call(name, colour=1)
    flags = set(str(caught.value).split("The settings are ")[1].split(", "))
    assert flags - {"pulse", "training"} == set(keywords(name))
    assert flags <= set(re.findall(r"\w+", CALLS[name][0].__doc__))


@pytest.mark.parametrize("name", CALLS)
def test_a_bad_value_is_a_value_error_and_nothing_else(name):
    for keyword in {*keywords(name), *CALLS[name][1]} - {"data", "samples", "bits", "probe"}:
        for value in NEVER_VALID:
            with pytest.raises(ValueError) as caught:
                call(name, **{keyword: value})
                pytest.fail(f"{keyword}={value!r} was taken")
            assert value == "--help" or "--" not in str(caught.value)
        for value in ODD:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                try:
                    call(name, **{keyword: value})
                except ValueError as error:
                    assert "--" not in str(error)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("Transmit", {"mode": "quick"}, "`quick` is not valid for mode: choose among .*fast"),
        ("Transmit", {"data": b""}, "empty"),
        ("Transmit", {"rate": 44_100.5}, "whole number"),
        ("Transmit", {"rate": 8000}, "too low for the band"),
        ("Transmit", {"burst_bytes": -1}, "`-1` is not valid for burst_bytes: give a whole number"),
        ("Transmit", {"data": bytes(1 << 24), "mode": "robust"}, "past the limit .* in parts"),
        ("Transmit", {"data": bytes(5000), "gap": 3600}, "past the limit"),
        ("Simulate", {"channel": "harbor"}, "did you mean `harbour`"),
        ("Simulate", {"channel": "no/such.toml"}, "cannot read no/such.toml"),
        ("Simulate", {"channel": "ideal", "noise": "gaussian"}, "give snr_db"),
        ("Simulate", {"response": "1.npz"}, "cannot go with"),
        ("Simulate", {"samples": np.broadcast_to(0.1, 1 << 40)}, "past the limit"),
        ("Simulate", {"samples": np.ones((100, 2))}, "one channel"),
        ("Simulate", {"samples": []}, "empty"),
        ("Receive", {"passes": -1}, "give a whole number"),
        ("Receive", {"plain": "yes"}, "plain takes True or False"),
        ("Receive", {"band": "auto", "baud": 2000}, "cannot go with"),
        ("Receive", {"band": (9000, 2000)}, "carrier and baud"),
        ("Equalize", {"rule": "rls", "ff_taps": 2000}, "RLS takes up to"),
        ("Analyze", {"carrier": None, "baud": None}, "carrier, baud must be given"),
        ("Analyze", {"pulse": "sinc"}, "give rect, or rrc"),
        ("JanusTransmit", {"cargo": bytes(254)}, "253 bytes"),
        ("JanusTransmit", {"application_type": 0, "destination": 1}, "has no destination"),
        ("JanusTransmit", {"baseline": "3210000000000055", "station": 1}, "baseline cannot go with .*station"),
    ],
)
def test_a_refusal_names_its_cause(name, changes, cause):
    with pytest.raises(ValueError, match=cause):
        call(name, **changes)


def test_a_near_keyword_gets_the_right_one():
    with pytest.raises(TypeError, match="did you mean `snr_db`"):
        call("Simulate", snr=3)
    with pytest.raises(TypeError, match="slice the samples"):
        call("Receive", channels=[1])
