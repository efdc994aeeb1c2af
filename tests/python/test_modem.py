"""Transmit, simulate and receive, alone and beside the command."""

import pickle

import numpy as np
import pytest

import undertone

DATA = np.random.default_rng(1).bytes(300)


def wav_samples(path):
    content = path.read_bytes()
    return np.frombuffer(content, "<f4", offset=content.index(b"data") + 8)


def test_a_message_crosses_an_array_channel():
    x = undertone.transmit(DATA, mode="fast")
    y = undertone.simulate(x, 48_000, channel="array", snr_db=10, seed=4)
    (burst,) = undertone.receive(y, 48_000)
    assert (x.dtype, x.ndim, y.dtype, y.shape[1]) == (np.float32, 1, np.float32, 4)
    assert (burst.payload, burst.mode, burst.failure) == (DATA, "fast", None)
    assert burst.snr_in_db == pytest.approx(10, abs=2)
    assert burst.response.dtype == np.complex64
    assert burst.response.shape == (len(burst.tracks.time_s), 4, len(burst.delay_s))


def test_the_samples_are_the_commands(command, tmp_path):
    (tmp_path / "data").write_bytes(DATA)
    command("tx -i data -o x.wav --encoding f32 --rate 44100 --mode fast --carrier 9000 --baud 3000 --level -1 --burst-bytes 200 --gap 0.1 --lead-in 20")
    x = undertone.transmit(DATA, 44.1e3, mode="fast", carrier=9e3, baud=3000, level=-1, burst_bytes=np.int64(200), gap=0.1, lead_in=20)
    np.testing.assert_array_equal(x, wav_samples(tmp_path / "x.wav"))

    command("simulate x.wav -o y.wav --channel shelf --snr 3 --seed 7 --speed -1 --hydrophones 2 --noise impulsive")
    y = undertone.simulate(x, 44_100, channel="shelf", snr_db=3, seed=7, speed=-1, hydrophones=2, noise="impulsive")
    np.testing.assert_array_equal(y.ravel(), wav_samples(tmp_path / "y.wav"))


def test_the_fields_and_arrays_are_the_commands(command, tmp_path, heard):
    np.save(tmp_path / "y.npy", heard)
    (line,) = command("rx y.npy --rate 48000 --json --best-guess --export out --equalizer turbo")
    (burst,) = undertone.receive(heard, 48_000, best_guess=True, equalizer="turbo")
    expected = line | {"file": None, "carrier_hz": 12_000, "baud": 4000}
    assert burst.to_dict() == expected == {name: getattr(burst, name) for name in undertone.Burst.__annotations__}
    arrays = vars(burst.tracks) | {"response": burst.response, "delay_s": burst.delay_s, "symbols": burst.symbols}
    with np.load(tmp_path / "out/1.npz") as exported:
        for name, array in arrays.items():
            assert array.size
            np.testing.assert_array_equal(array, exported[name], strict=True)


def test_a_channel_file_shows_in_the_response_and_its_replay_too(tmp_path):
    (tmp_path / "echo.toml").write_text("snr_db = 25\n[[path]]\ndelay_ms = 0\ngain = 1\n[[path]]\ndelay_ms = 3\ngain = 0.5\n")
    x = undertone.transmit(DATA)
    (first,) = undertone.receive(undertone.simulate(x, 48_000, channel=tmp_path / "echo.toml"), 48_000)
    first.export(tmp_path / "1.npz")
    (second,) = undertone.receive(undertone.simulate(x, 48_000, response=tmp_path / "1.npz", snr_db=25), 48_000)
    for burst in first, second:
        profile = abs(burst.response[:, 0]).mean(axis=0)
        echo = np.argmax(profile * (burst.delay_s > 1e-3))
        assert burst.delay_s[echo] == pytest.approx(3e-3, abs=2e-4)
        assert profile[echo] / profile.max() == pytest.approx(0.5, abs=0.07)


def test_the_simulators_warnings_reach_python(tmp_path):
    (tmp_path / "quiet.toml").write_text('[noise]\nkind = "impulsive"\n')
    with pytest.warns(UserWarning, match="^the channel's .* give snr_db") as caught:
        assert undertone.simulate(np.ones(100), 48_000, channel=tmp_path / "quiet.toml").ndim == 1
    assert caught[0].filename == __file__


def test_a_failed_burst_has_no_payload_and_says_why():
    y = undertone.simulate(undertone.transmit(DATA, mode="qam64-83"), 48_000, channel="ideal", snr_db=6)
    (burst,) = undertone.receive(y, 48_000, best_guess=True)
    assert (burst.ok, burst.payload, burst.failure, burst.limited_by) == (False, None, "payload", "noise")
    # The count of padding bytes is in the frame, and so is guessed too.
    assert abs(len(burst.unverified_hex) // 2 - len(DATA)) <= 1 + len(DATA) // 32
    assert "failure='payload'" in repr(burst) and "FAILED" in str(burst)


def test_a_burst_without_a_header_still_has_its_trainings_response():
    (burst,) = undertone.receive(undertone.transmit(DATA)[:11_000], 48_000)
    assert (burst.mode, burst.payload, burst.failure) == (None, None, "header")
    assert burst.response.shape == (len(burst.tracks.time_s), 1, len(burst.delay_s))
    assert abs(burst.response).max() > 0


def test_a_long_message_is_joined_and_its_gaps_are_named():
    text = "Prøve " * 50
    bursts = undertone.receive(undertone.transmit(text, mode="fast", burst_bytes=100), 48_000)
    assert len(bursts) == 4
    assert undertone.reassemble(reversed(bursts)) == [undertone.Message(text.encode(), True, ())]
    (holed,) = undertone.reassemble(bursts[:1] + bursts[2:])
    assert (holed.complete, holed.gaps, holed.data[100:200]) == (False, (range(100, 200),), bytes(100))


def test_an_unknown_band_is_found():
    y = undertone.simulate(undertone.transmit(DATA, carrier=7000, baud=2000), 48_000, channel="ideal", snr_db=15)
    assert undertone.receive(y, 48_000) == []
    (burst,) = undertone.receive(y, 48_000, band="auto")
    assert (burst.payload, burst.carrier_hz, burst.baud) == (DATA, pytest.approx(7000, abs=5), pytest.approx(2000, abs=2))
    assert undertone.receive(np.zeros(8000), 8000, band="auto") == []


def test_a_profile_sets_the_band():
    (burst,) = undertone.receive(undertone.transmit(b"air", profile="air"), 48_000, profile="air")
    assert (burst.payload, burst.baud) == (b"air", 2000)


def test_a_burst_survives_a_pickle_and_reads_well(heard):
    (burst,) = undertone.receive(heard, 48_000)
    copy = pickle.loads(pickle.dumps(burst))
    assert copy.to_dict() == burst.to_dict()
    np.testing.assert_array_equal(copy.response, burst.response)
    assert repr(copy).startswith("<Burst time_s=") and repr(copy).endswith("payload=b'hello'>")


def test_without_detail_the_figures_stay_and_the_arrays_say_why_they_are_gone(heard):
    (burst,) = undertone.receive(heard, 48_000, detail=False)
    assert burst.payload == b"hello" and burst.snr_out_db > 10
    with pytest.raises(ValueError, match="detail=False"):
        _ = burst.symbols


def test_repair_bursts_stand_in_for_lost_ones():
    data = bytes(range(200))
    bursts = undertone.receive(undertone.transmit(data, mode="fast", burst_bytes=56, repair=50), 48_000)
    assert [burst.kind for burst in bursts] == 4 * ["data"] + 2 * ["repair"]
    (message,) = undertone.reassemble(bursts[2:])
    assert message.complete and message.data == data
