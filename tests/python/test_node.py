"""Live stations in simulated water."""

import asyncio
import contextlib
import re
import subprocess
import sys
import time
from concurrent.futures import CancelledError, wait

import pytest

from undertone import Node, Undelivered, _settings

PATIENCE_S = 120


pytestmark = pytest.mark.usefixtures("program")


@pytest.fixture
def device(start):
    return start("water --port 0 --fast --stations 2 --channel cable --distance 300", "join with")[1]


@pytest.fixture
def pair(device):
    with Node(1, device=device) as ship, Node(2, device=device) as vehicle:
        yield ship, vehicle


def test_messages_arrive_in_order_and_a_ping_gives_the_range(pair):
    ship, vehicle = pair
    sent = [b"ON", b"OFF", b"ON", bytes(range(256)) * 4]
    deliveries = [ship.send(2, data) for data in sent] + [vehicle.send(1, "é", priority="urgent")]
    assert [delivery.result(PATIENCE_S) for delivery in deliveries] == 5 * [None]
    assert [vehicle.receive(PATIENCE_S).data for _ in sent] == sent
    message = ship.receive(PATIENCE_S)
    assert (message.source, message.destination, message.data) == (2, 1, "é".encode())
    with pytest.raises(TimeoutError):
        vehicle.receive(0)
    assert ship.ping(2).range_m == pytest.approx(300, abs=0.1)
    assert [neighbour["address"] for neighbour in ship.status().neighbours] == [2]

    async def send():
        await asyncio.wrap_future(ship.send(0, "all"))

    asyncio.run(send())
    assert vehicle.receive(PATIENCE_S).destination == 0


def test_each_way_to_fail_has_its_exception(pair):
    ship, _ = pair
    for arguments, words in [((256, "a"), "0 to 255"), ((2, ""), "empty"), ((1, "a"), "this one"), ((2, bytes(5 << 20)), "4 MiB")]:
        with pytest.raises(ValueError, match=words):
            ship.send(*arguments)
    with pytest.raises(Undelivered) as caught:
        ship.send(9, "a", ttl_s=2).result(PATIENCE_S)
    assert caught.value.reason == "expired"
    with pytest.raises(Undelivered, match="unreachable"):
        ship.ping(9)
    ship.mute()
    first, second = (ship.send(2, "a", ttl_s=1e6) for _ in range(2))
    assert ship.status().muted and first.cancel() and not second.done()
    with pytest.raises(CancelledError):
        first.result()
    ship.close()
    assert not wait([second], PATIENCE_S).not_done and second.cancelled()
    assert list(ship) == []
    with pytest.raises(ConnectionError):
        ship.status()


def test_a_node_closed_just_after_a_message_still_acknowledges_it(start):
    _, device = start("water --port 0 --stations 2 --channel cable", "join with")
    with Node(1, device=device) as ship:
        with Node(2, device=device) as vehicle:
            delivery = ship.send(2, "sleep", ttl_s=20)
            vehicle.receive(PATIENCE_S)
        assert delivery.result(PATIENCE_S) is None


@pytest.mark.parametrize("where", ["0", pytest.param("unix:api.sock", marks=pytest.mark.skipif(sys.platform == "win32", reason="no Unix sockets"))])
def test_a_node_attaches_to_a_running_station_and_learns_of_its_end(start, device, where, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    station, where = start(f"serve --api {where} --address 1 --device {device}", "serving the API")
    with Node(2, device=device) as vehicle:
        with Node.attach(where) as first:
            left = first.send(2, "goes on without its client")
        assert left.done() and vehicle.receive(PATIENCE_S).data == b"goes on without its client"
        with Node.attach(where) as second:
            vehicle.send(1, "back").result(PATIENCE_S)
            waiting = second.send(9, "lost", ttl_s=1e6)
            station.kill()
            with pytest.raises(ConnectionError):
                waiting.result(PATIENCE_S)
            assert [message.data for message in second] == [b"back"]
    with pytest.raises(ConnectionError, match="no station answers"):
        Node.attach(where)


def test_a_queue_on_disk_outlives_its_node(device, tmp_path):
    with Node(2, device=device) as vehicle:
        with Node(1, device=device, state=tmp_path / "state", mute=True) as ship:
            ship.send(2, "kept", ttl_s=1e6)
        with Node(1, device=device, state=tmp_path / "state"):
            assert vehicle.receive(PATIENCE_S).data == b"kept"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot tell that a pipe's reader has gone")
def test_a_station_does_not_outlive_a_script_that_is_killed(start, tmp_path):
    _, device = start("water --port 0 --channel cable", "join with")
    subprocess.run([sys.executable, "-c", f"import os, undertone; undertone.Node(1, device='{device}').status(); os._exit(0)"], check=True)
    (log,), deadline = tmp_path.glob("*.log"), time.monotonic() + PATIENCE_S
    while " left at " not in log.read_text():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_station_that_cannot_start_says_why(device):
    with pytest.raises(ValueError, match="address"):
        Node(300, device=device)
    with pytest.raises(ValueError, match="level of 5 dB"):
        Node(1, device=device, level=5)
    with pytest.raises(TypeError, match="unknown keyword `colour`"):
        Node(1, colour=1)
    with pytest.raises(FileNotFoundError, match="cargo install"):
        Node(1, program="no-such-program")
    with pytest.raises(ValueError, match="HOST:PORT"):
        Node.attach("nowhere")


def test_each_typed_keyword_is_a_flag_and_is_documented(program):
    flags = subprocess.run([program, "serve", "--help"], capture_output=True, text=True).stdout
    for keyword in _settings.Station.__annotations__:
        assert re.search(f"--{keyword.replace('_', '-')}\\s", flags) and keyword in Node.__doc__


@pytest.mark.parametrize(("page", "printed"), [("README.md", "data=b'ABORT'"), ("docs/node.md", "the image has arrived")])
def test_the_manuals_missions_run(start, root, tmp_path, page, printed):
    (tmp_path / "mission.toml").write_text(re.sub(r"port = \d+", "", (root / "examples/mission.toml").read_text()))
    _, *devices = start("water --scenario mission.toml --port 0 --fast --stations 3", "join with", 3)
    script = re.search(r"```python\n(from undertone import Node.*?)```", (root / page).read_text(encoding="utf-8"), re.DOTALL)[1]
    script = re.sub(r"tcp:730(\d)", lambda port: devices[int(port[1]) - 1], script)
    done = subprocess.run([sys.executable, "-W", "error", "-c", script], capture_output=True, text=True, timeout=2 * PATIENCE_S)
    assert done.returncode == 0 and printed in done.stdout, done.stdout + done.stderr


def test_a_node_finds_its_place_among_beacons(start):
    device = start("water --port 0 --fast --stations 4 --channel cable --distance 90", "join with")[1]
    with contextlib.ExitStack() as stack:
        for address, place in enumerate([(-100, 20, 5), (-10, 110, 5), (80, 20, 5)], 11):
            stack.enter_context(Node(address, device=device, position=place))
        vehicle = stack.enter_context(Node(1, device=device, origin=(-33.5, 151)))
        fix = vehicle.locate([11, 12, 13], depth_m=5)
        assert (fix.east_m, fix.north_m, fix.latitude_deg) == pytest.approx((-10, 20, -33.5), abs=0.2)
        with pytest.raises(Undelivered, match="needs 3 beacons"):
            vehicle.locate([11, 12, 14], depth_m=5)
