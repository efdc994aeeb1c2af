"""MAVLink through `serve --serial`, with pymavlink at both ends."""

import contextlib
import sys

import pytest
from pymavlink import mavutil


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_mavlink_passes_both_ways_once_and_in_order(start, tmp_path):
    device = start("water --port 0 --fast --stations 2 --channel harbour --snr 12", "join with")[1]
    for own, other in ((1, 2), (2, 1)):
        start(f"serve --serial pty:tty{own} --address {own} --to {other} --device {device}", "serving")
    ends = [contextlib.closing(mavutil.mavlink_connection(str(tmp_path / f"tty{n}"), source_system=n)) for n in (1, 2)]
    with ends[0] as ground, ends[1] as vehicle:
        for n in range(100):
            vehicle.mav.attitude_send(n, 0.1, 0.2, 0.3, 0, 0, 0)
        ground.mav.command_long_send(2, 0, mavutil.mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH, 0, *[0] * 7)
        assert vehicle.recv_match(blocking=True, timeout=60).command == mavutil.mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH
        assert [ground.recv_match(blocking=True, timeout=60).time_boot_ms for _ in range(100)] == list(range(100))
