"""`analyze` and JANUS."""

import pickle

import numpy as np
import pytest

import undertone
from undertone import janus

BITS = np.random.default_rng(5).integers(2, size=2000)
SIGNAL = {"carrier": 12_000, "baud": 4000, "pulse": "rect", "training": 400}


def recording(symbols):
    envelope = np.pad(np.repeat(symbols, 12), 12_000)
    sent = 0.4 * np.real(envelope * np.exp(0.5j * np.pi * np.arange(len(envelope))))
    return undertone.simulate(sent, 48_000, channel="tank", seed=2)


def test_an_analysis_is_the_commands(command, tmp_path):
    samples = recording(2 * BITS - 1)
    np.save(tmp_path / "y.npy", samples)
    np.save(tmp_path / "bits.npy", BITS)
    (line,) = command("analyze y.npy --rate 48000 --bits bits.npy --carrier 12000 --baud 4000 --pulse rect --training 400 --rule lclma,lms --json --export out")
    (found,) = pickle.loads(pickle.dumps(undertone.analyze(samples, 48_000, bits=BITS, rule=["lclma", "lms"], **SIGNAL)))
    assert found.to_dict() == line | {"file": None}
    assert set(line) == {*undertone.Transmission.__annotations__, *undertone.RuleResult.__annotations__} - {"_SHOWN"}
    assert (found.bit_errors, found.bits_compared, found.time_s) == (0, 1600, pytest.approx(0.25, abs=0.002))
    assert [result.rule for result in found.rules] == ["lclma", "lms"]
    for name, array in [("response", found.response), ("lclma-symbols", found.symbols), ("lms-feedforward", found.rules[1].feedforward_taps), ("lms-feedback", found.rules[1].feedback_taps)]:
        np.testing.assert_array_equal(array, np.load(tmp_path / f"out/1-{name}.npy"), strict=True)
    assert found.response.shape == (len(found.response_time_s), 1, len(found.delay_s))


def test_unknown_qpsk_is_decided_from_its_training():
    pairs = BITS.reshape(-1, 2)
    samples = recording((2 * pairs - 1) @ [1, 1j])
    (found,) = undertone.analyze(samples, 48_000, bits=np.asfortranarray(pairs[:400] == 1), modulation="qpsk", length=1000, detail=False, **SIGNAL)
    assert found.decisions == "".join(map(str, BITS[800:]))
    assert found.response.size == 0


def test_finding_nothing_comes_with_advice():
    with pytest.warns(UserWarning, match="no transmission found.* raise max_speed"):
        assert undertone.analyze(np.random.default_rng(6).normal(0, 0.1, 48_000), 48_000, bits=BITS, **SIGNAL) == []


@pytest.mark.parametrize(
    ("bits", "cause"),
    [
        ([], "no bits"),
        ([0, 1, 2], "value 3 is 2"),
        ([0, np.nan], "is NaN"),
        (np.ones((3, 3)), "shape"),
        ("0101", "array of 0 and 1"),
        (BITS[:99], "only 99 bits"),
        (np.broadcast_to(1, 1 << 40), "limit"),
    ],
)
def test_bad_bits_are_refused(bits, cause):
    with pytest.raises(ValueError, match=cause):
        undertone.analyze(np.zeros(100), 48_000, bits=bits, **SIGNAL)


def test_a_janus_packet_crosses_a_harbour_as_the_commands_does(command, tmp_path):
    sent = janus.transmit("hello", station=7, destination=9, acknowledge=True, reserve=2)
    command("janus tx --text hello --station 7 --destination 9 --acknowledge --reserve 2 --encoding f32 -o x.wav")
    assert (tmp_path / "x.wav").read_bytes().endswith(sent.tobytes())

    samples = undertone.simulate(sent, 48_000, snr_db=5, hydrophones=2, seed=3)
    np.save(tmp_path / "y.npy", samples)
    (line,) = command("janus rx y.npy --rate 48000 --json")
    (packet,) = pickle.loads(pickle.dumps(janus.receive(samples, 48_000)))
    assert (packet.cargo, packet.station, packet.destination, packet.acknowledge) == (b"hello", 7, 9, 1)
    assert packet.to_dict() == line | {"file": None}
    assert set(line) == set(janus.Packet.__annotations__)


def test_another_janus_class_streams_in_another_band():
    band = {"centre": 6000, "bandwidth": 2080}
    sent = janus.transmit(rate=16_000, class_id=3, application_type=2, application_data=0x1234, **band)
    receiver = janus.Receiver(16_000, **band)
    (packet,) = [packet for block in np.array_split(sent, 17) for packet in receiver.push(block)] + receiver.finish()
    assert (packet.ok, packet.class_id, packet.application_type, packet.application_data, packet.cargo) == (True, 3, 2, 0x1234, None)
