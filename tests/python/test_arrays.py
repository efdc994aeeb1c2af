"""Dtypes, memory orders and shapes."""

import tracemalloc

import numpy as np
import pytest

import undertone


def as_pcm(samples, dtype, bits):
    half = 2.0 ** (bits - 1)
    return (np.round(half * samples.astype(float)) + (half if np.dtype(dtype).kind == "u" else 0)).astype(dtype)


def assert_same_signal(samples, heard):
    (burst,), (reference,) = undertone.receive(samples, 48_000), undertone.receive(heard, 48_000)
    assert burst.payload == b"hello"
    assert np.linalg.norm(burst.response) == pytest.approx(np.linalg.norm(reference.response), rel=0.02)


@pytest.mark.parametrize("dtype", ["f2", ">f4", "f8", "g"])
def test_floats_are_taken_as_they_are(heard, dtype):
    assert_same_signal(heard.astype(dtype), heard)


@pytest.mark.parametrize(("dtype", "bits"), [("i1", 8), ("u1", 8), ("i2", 16), (">i2", 16), ("u2", 16), ("i4", 24), ("i4", 32), ("u4", 32), ("i8", 16), ("i8", 64), ("u8", 64)])
def test_integers_are_pcm(heard, dtype, bits):
    pcm = as_pcm(heard, dtype, bits)
    assert_same_signal(pcm, heard)
    receiver = undertone.Receiver(48_000, 2)
    assert [burst.payload for burst in receiver.push(pcm) + receiver.finish()] == [b"hello"]


def test_unsigned_samples_are_centred():
    through = undertone.simulate(np.tile(np.uint8([128, 192, 128, 64]), 500), 48_000, channel="ideal")
    np.testing.assert_allclose(through[1000:1004], [0, 0.5, 0, -0.5], atol=1e-3)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "negative strides": lambda y: y[::-1, ::-1].copy()[::-1, ::-1],
    "every other": lambda y: np.repeat(y, 2, axis=0)[::2],
    "unaligned": lambda y: np.frombuffer(b"\0" + y.tobytes(), y.dtype, offset=1).reshape(y.shape),
    "list": lambda y: y.tolist(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_changes_nothing(heard, layout):
    (burst,), (reference,) = undertone.receive(LAYOUTS[layout](heard), 48_000), undertone.receive(heard, 48_000)
    assert burst.to_dict() == reference.to_dict()
    np.testing.assert_array_equal(burst.response, reference.response)


def test_one_strided_column_is_a_recording(heard):
    assert [burst.payload for burst in undertone.receive(heard[:, 1], 48_000)] == [b"hello"]


def test_an_empty_recording_has_no_bursts():
    assert undertone.receive([], 48_000) == undertone.receive(np.empty((0, 3), int), 48_000) == []


def test_a_long_file_is_not_copied_whole(tmp_path, heard):
    recording = np.memmap(tmp_path / "long.raw", np.int16, "w+", shape=300 * 48_000)
    recording[290 * 48_000 :][: len(heard)] = as_pcm(heard[:, 0], "i2", 16)
    tracemalloc.start()
    (burst,) = undertone.receive(recording, 48_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (burst.payload, burst.time_s) == (b"hello", pytest.approx(290, abs=0.01))
    assert peak < recording.nbytes / 8


def holding(value):
    samples = np.zeros((200_000, 2))
    samples[150_000, 1] = value
    return samples


@pytest.mark.parametrize("receive", [undertone.receive, undertone.janus.receive])
@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.zeros((4, 1000)), "transpose"),
        (np.zeros((1, 1000)), "transpose"),
        (np.zeros((1000, 65)), "64 channels: slice"),
        (np.zeros((10, 2, 2)), r"shape \(10, 2, 2\)"),
        (np.zeros((10, 0)), "shape"),
        (1.0, "shape"),
        (np.zeros(10, complex), "real passband"),
        (np.zeros(10, bool), "not of bool"),
        ("dive.wav", "integers or floats"),
        (None, "integers or floats"),
        ([[1, 2], [3]], "rows of one length"),
        (np.ma.masked_equal([1, 2], 2), "masked"),
        (holding(np.nan), r"samples\[150000, 1\] is nan"),
        (holding(-np.inf), "is -inf"),
        (holding(1e300), "is 1e.300: scale"),
    ],
)
def test_bad_samples_are_refused_with_the_cause(receive, samples, cause):
    with pytest.raises(ValueError, match=cause):
        receive(samples, 48_000)


@pytest.mark.parametrize("data", [bytearray(b"abc"), memoryview(b"a-b-c")[::2], "abc", np.uint8([97, 98, 99])])
def test_data_is_any_kind_of_bytes(data):
    np.testing.assert_array_equal(undertone.transmit(data), undertone.transmit(b"abc"))


def test_numbers_are_not_mistaken_for_data():
    with pytest.raises(TypeError, match="bytes or str, not int"):
        undertone.transmit(5)
    with pytest.raises(ValueError, match="packbits"):
        undertone.transmit(np.array([0, 1, 1]))
