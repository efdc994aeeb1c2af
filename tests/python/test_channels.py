"""Channel files, sounding and researchers' recordings, held to h5py, SciPy and uwa-channels."""

import json

import h5py
import hdf5storage
import numpy as np
import pytest
import uwa_channels
from scipy import io, signal
from scipy.io import wavfile

import undertone

RATE = 48_000
PARAMS = {"fs_delay": 8000.0, "fs_time": 25.0, "fc": 12_000.0}
SENT = undertone.transmit(b"hello", mode="fast")


def save_v73(path, variables):
    hdf5storage.savemat(str(path), variables, format="7.3", store_python_metadata=False)


def fading_taps(receivers):
    """Delay by receiver by time: four seconds of three paths."""
    rng, taps = np.random.default_rng(1), np.zeros((40, receivers, 100), complex)
    turns = rng.uniform(-1, 1, (3, receivers, 1)) * np.arange(100) / 25 + rng.random((3, receivers, 1))
    taps[[4, 11, 30]] = np.array([0.5, 0.2, 0.1])[:, None, None] * np.exp(2j * np.pi * turns)
    return taps


def error_db(got, right):
    count = min(len(got), len(right))
    return 10 * np.log10(((got[:count] - right[:count]) ** 2).sum() / (right**2).sum())


def judge(path, samples, receivers=1, start=0):
    with h5py.File(path) as channel:
        return uwa_channels.replay(samples.astype(float), RATE, list(range(receivers)), channel, start=start)


@pytest.mark.parametrize("motion", ["none", "theta_hat", "phi_hat", "f_resamp"])
def test_an_array_is_replayed_as_uwa_channels_does(tmp_path, motion):
    phases = np.array([[30.0], [-20.0]]) * np.sin(np.arange(32_000) / 8000)
    more = {motion: 1.001 if motion == "f_resamp" else phases}
    save_v73(tmp_path / "site.mat", {"h_hat": fading_taps(2), "params": PARAMS, "version": 1.0, **more})
    heard = undertone.simulate(SENT, RATE, response=tmp_path / "site.mat", response_start=1.5)
    assert error_db(heard, judge(tmp_path / "site.mat", SENT, 2, 12_000)) < -35


def test_a_folder_of_watermark_files_gives_a_curve(tmp_path, command):
    (tmp_path / "site").mkdir()
    for name, speed in [("1", 0.0), ("2", 0.75)]:
        io.savemat(tmp_path / f"site/{name}.mat", {"h": fading_taps(1)[:, 0].T, "fs_t": 25, "fs_tau": 8000, "fc": 12_000, "V0": speed}, do_compression=True)
    still, opening = (undertone.receive(undertone.simulate(SENT, RATE, response=tmp_path / f"site/{name}.mat", response_start=0), RATE)[0] for name in "12")
    assert opening.doppler_mps - still.doppler_mps == pytest.approx(-0.75, abs=0.02)

    command("study curve --channel site --bytes 16 --snr -25:45:20 --bursts 4 --output out", is_json=False)
    table = np.genfromtxt(tmp_path / "out/curve.csv", delimiter=",", names=True)
    assert (list(table["per"]), list(table["ber"])) == ([1, 0], [0.5, 0])
    assert table["per_high"][1] == pytest.approx(0.49, abs=0.01)
    assert "site: packets" in (tmp_path / "out/curve.svg").read_text()
    again = undertone.error_curve(tmp_path / "site", snr_db=[-25, 20], bytes=16, bursts=4)
    assert all(np.array_equal(again[name], table[name]) for name in ("ebn0_db", "per", "ber_high"))
    # A lost packet's bits are scored by the decoder's guess.
    ber = undertone.error_curve("ideal", snr_db=[-1, 1], mode=["fast"], rule="lclma", bytes=64, bursts=4)["ber"]
    assert 0.3 > ber[0] > ber[1] > 0.05


def test_what_a_channel_file_cannot_replay_is_refused(tmp_path):
    path = tmp_path / "site.mat"
    save_v73(path, {"h_hat": fading_taps(1), "params": PARAMS, "version": 1.0})
    with pytest.raises(ValueError, match="within 8000 to 16000 Hz"):
        undertone.simulate(undertone.transmit(b"x", carrier=5000), RATE, response=path)
    with pytest.raises(ValueError, match="measured for only 4.00 s"):
        undertone.simulate(np.tile(SENT, 20), RATE, response=path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ValueError, match="cut off or damaged"):
        undertone.simulate(SENT, RATE, response=path)


def test_a_sounding_is_exported_with_its_motion(tmp_path, command):
    command("tx --probe 2 --encoding f32 --output probe.wav")
    probe = wavfile.read(tmp_path / "probe.wav")[1]
    assert np.array_equal(probe, undertone.probe(2))
    heard = undertone.simulate(np.pad(probe, 20_000), RATE, channel="harbour", speed=1.2, snr_db=40, hydrophones=2)
    wavfile.write(tmp_path / "heard.wav", RATE, heard)
    (line,) = command("sounding heard.wav --probe probe.wav --export site.mat --report site.html --json")
    assert line["doppler_mps"] == pytest.approx(1.2, abs=0.05) and line["misfit_db"] < -22
    assert (tmp_path / "site.html").read_text().count("data:image/png") == 2

    found = undertone.sound(heard, RATE, probe=probe)
    assert found.to_dict() == line | {"file": None}
    assert found.response.shape == (len(found.response_time_s), 2, len(found.delay_s))
    found.export(tmp_path / "again.mat")
    assert (tmp_path / "again.mat").read_bytes() == (tmp_path / "site.mat").read_bytes()

    replayed = judge(tmp_path / "site.mat", probe[:72_000], 2)[:70_000]
    lag = np.abs(signal.correlate(signal.hilbert(heard[:, 0]), replayed[:, 0], "valid")).argmax()
    near = np.lib.stride_tricks.sliding_window_view(heard[lag - 3 : lag + 70_003], 7, axis=0).reshape(-1, 7)
    assert error_db(near @ np.linalg.lstsq(near, replayed.ravel())[0], replayed.ravel()) < -20


def test_a_bursts_export_is_a_channel_file(tmp_path, command):
    wavfile.write(tmp_path / "heard.wav", RATE, undertone.simulate(undertone.transmit(bytes(200)), RATE, channel="harbour", speed=1, snr_db=30))
    (first,) = command("rx heard.wav --export out --export-format mat --json")
    (again,) = undertone.receive(judge(tmp_path / "out/1.mat", SENT), RATE)
    assert again.payload == b"hello" and again.doppler_mps == pytest.approx(first["doppler_mps"], abs=0.1)


def test_recordings_in_version_7_3_as_baseband_and_as_sigmf(tmp_path, command):
    both = np.pad(SENT, 6000)[:, None] * [1.0, -0.5]
    iq = signal.resample_poly(both * np.exp(-2j * np.pi * 11_500 / RATE * np.arange(len(both)))[:, None], 1, 6)
    save_v73(tmp_path / "a.mat", {"trial": {"y": both, "site": "lake", "depth": np.array([3.0, 4.0])}, "runs": [1.0, both.T], "iq": iq})
    io.savemat(tmp_path / "b.mat", {"iq": iq}, do_compression=True)
    np.save(tmp_path / "c.npy", iq)
    (30_000 * np.stack([iq.real, iq.imag], axis=2)).astype(">i2").tofile(tmp_path / "d.sigmf-data")
    capture = {"core:sample_start": 0, "core:frequency": 11_500}
    (tmp_path / "d.sigmf-meta").write_text(json.dumps({"global": {"core:datatype": "ci16_be", "core:sample_rate": 8000, "core:num_channels": 2}, "captures": [capture]}))
    (right,) = undertone.receive(both, RATE)
    (mixed,) = undertone.receive(*undertone.passband(iq, 8000, centre=11_500))
    assert mixed.payload == b"hello" and mixed.doppler_mps == pytest.approx(0, abs=0.01)
    passband = [f"a.mat --rate 48000 --variable {name}" for name in ("trial.y", "runs{2}")]
    baseband = [f"{name} --rate 8000 --baseband 11500" for name in ("a.mat --variable iq", "b.mat", "c.npy")]
    for words in [*passband, *baseband, "d.sigmf-meta"]:
        (line,) = command(f"rx {words} --channels 2 --json")
        assert line["payload_hex"] == b"hello".hex() and line["time_s"] == pytest.approx(right.time_s, abs=1e-4), words


def test_a_dense_constellation_meets_the_turbo_equalizer_among_echoes():
    symbols = np.random.default_rng(3).choice(np.exp(2j * np.pi * np.arange(8) / 8), 3000)
    pulses = signal.resample_poly(symbols, 12, 1)
    heard = undertone.simulate(np.pad((pulses * 1j ** np.arange(36_000)).real / 4, 9000), RATE, channel="shelf", snr_db=25)
    (found,) = undertone.analyze(heard, RATE, symbols=symbols, training=1000, pulse="rrc:0.25", carrier=12_000, baud=4000)
    assert found.equalizer == "turbo" and found.symbol_errors < 20


def test_any_constellation_is_analyzed_and_its_channel_replayed(tmp_path, command):
    rings = np.r_[np.exp(2j * np.pi * np.arange(4) / 4), 2.7 * np.exp(2j * np.pi * np.arange(12) / 12)]
    symbols = np.random.default_rng(2).choice(rings, 3000)
    sent = np.pad((np.repeat(symbols, 12) * 1j ** np.arange(36_000)).real / 6, 9000)
    heard = undertone.simulate(sent, RATE, channel="cable", speed=1, snr_db=35)
    # Known symbols after the training must not help the decisions.
    symbols[2000:2007] *= -1
    (found,) = undertone.analyze(heard, RATE, symbols=symbols, training=600, pulse="rect", carrier=12_000, baud=4000)
    assert (found.symbols_compared, found.symbol_errors) == (2400, 7)

    wavfile.write(tmp_path / "heard.wav", RATE, heard)
    np.save(tmp_path / "symbols.npy", symbols)
    (line,) = command("analyze heard.wav --symbols symbols.npy --training 600 --pulse rect --carrier 12000 --baud 4000 --export out --json")
    assert line["symbol_errors"] == 7
    (burst,) = undertone.receive(undertone.simulate(SENT, RATE, response=tmp_path / "out/1-channel.mat"), RATE)
    assert burst.payload == b"hello" and burst.doppler_mps == pytest.approx(found.doppler_mps, abs=0.05)
