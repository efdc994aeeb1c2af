"""The streaming receiver, threads and Ctrl-C."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import undertone


def fields(bursts):
    return [burst.to_dict() for burst in bursts]


def test_the_size_of_the_blocks_changes_nothing(heard):
    samples = np.concatenate([heard, heard, np.zeros((48_000, 2))])
    receiver = undertone.Receiver(48_000, channels=2)
    cuts = np.sort(np.random.default_rng(2).integers(len(samples), size=60))
    bursts = [burst for block in np.split(samples, [0, 1, *cuts]) for burst in receiver.push(block)]
    assert len(bursts) == 2 and receiver.finish() == []
    assert fields(bursts) == fields(undertone.receive(samples, 48_000))


def test_a_refused_block_changes_nothing(heard):
    receiver = undertone.Receiver(48_000, 2)
    bursts = receiver.push(heard[:3000])
    for block, cause in [(np.vstack([np.zeros((200_000, 2)), [0, np.nan]]), "nan"), (heard[:, 0], "has 2 channel"), (heard[:10].T, "transpose")]:
        with pytest.raises(ValueError, match=cause):
            receiver.push(block)
    bursts += receiver.push(heard[3000:]) + receiver.finish()
    assert fields(bursts) == fields(undertone.receive(heard, 48_000))


@pytest.mark.parametrize("kind", [undertone.Receiver, undertone.janus.Receiver])
def test_a_finished_receiver_says_so(kind):
    receiver = kind(48_000)
    assert receiver.finish() == []
    for call in [lambda: receiver.push([0.0]), lambda: receiver.push([]), receiver.finish]:
        with pytest.raises(ValueError, match="has finished"):
            call()


def test_threads_may_share_a_receiver(heard):
    receiver, block = undertone.Receiver(48_000, 2), np.pad(heard, [(60_000, 20_000), (0, 0)])
    with ThreadPoolExecutor(4) as pool:
        bursts = sum(pool.map(receiver.push, [block] * 8), []) + receiver.finish()
    assert [burst.payload for burst in bursts] == [b"hello"] * 8


TONE = np.sin(1.5 * np.arange(100_000, dtype=np.float32))
BASEBAND = TONE.astype(np.complex64)
BITS = np.random.default_rng(3).integers(2, size=100).astype(float)
SIGNAL = {"carrier": "12000", "baud": "4000", "pulse": "rect", "training": "50"}
WORK = {
    "transmit": lambda native: native.transmit(bytes(100), 48_000, {}),
    "simulate": lambda native: native.simulate(iter([TONE]), len(TONE), 48_000, {}),
    "receive": lambda native: native.receiver(48_000, 1, True, {}).push(TONE),
    "equalize": lambda native: native.equalize(iter([BASEBAND]), (len(TONE), 1), iter([BASEBAND]), {}),
    "analyze": lambda native: native.analyze(iter([TONE]), 48_000, 1, BITS, False, True, SIGNAL),
    "janus": lambda native: native.janus_receiver(48_000, 1, {}).push(TONE),
}


@pytest.mark.filterwarnings("ignore:no transmission")
@pytest.mark.parametrize("name", WORK)
def test_another_thread_runs_during_the_work(name):
    """Python is told not to switch threads, and NumPy's own loops are left out, so only the Rust can let go of the GIL."""
    gate, ran = threading.Lock(), []
    WORK[name](undertone._native)
    gate.acquire()
    other = threading.Thread(target=lambda: ran.append(gate.acquire()))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        other.start()
        gate.release()
        for _ in range(1000):
            if not ran:
                WORK[name](undertone._native)
        assert ran
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_ctrl_c_interrupts_a_recording_of_years():
    endless = np.broadcast_to(np.int16(0), 1 << 44)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
            undertone.receive(endless, 48_000)
    finally:
        signal.signal(signal.SIGINT, handler)
