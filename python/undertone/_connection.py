"""The two ways to reach `undertone serve --api`: a process of our own, or another's socket."""

import contextlib
import json
import logging
import os
import shutil
import socket
import subprocess
import threading
from collections.abc import Mapping
from typing import IO, Protocol

from ._arguments import Path

LOG = logging.getLogger("undertone")
_LEVELS = {"error": logging.ERROR, "warn": logging.WARNING, "info": logging.INFO}
# A station that is told to stop may finish its burst first.
_STOP_S = 15


class Connection(Protocol):
    requests: IO[bytes]
    events: IO[bytes]

    def stop(self) -> None:
        """Make `events` end."""

    def finish(self) -> str:
        """Free everything, once `events` has ended. Returns why it did."""


class Process:
    """A station in a process of its own, where nothing that Python does can hold up its sound."""

    def __init__(self, program: Path | None, settings: Mapping[str, object]) -> None:
        name = os.fsdecode(program or os.environ.get("UNDERTONE") or "undertone")
        found = shutil.which(name)
        if not found:
            raise FileNotFoundError(f"a Node runs the command `{name}`, which was not found: install it with `cargo install`, or give its path as program=")
        flags = [_flag(key, value) for key, value in settings.items() if value is not False]
        # In a session of its own, Ctrl-C at a prompt leaves it running. It stops when its stdout closes.
        pipe = subprocess.PIPE
        self._process = subprocess.Popen([found, "serve", "--api=-", "--log-json", *flags], stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True)
        assert self._process.stdin and self._process.stdout and self._process.stderr
        self.requests, self.events, self._log = self._process.stdin, self._process.stdout, self._process.stderr
        self._error = ""
        self._logger = threading.Thread(target=self._pass_on_log, daemon=True)
        try:
            is_serving = self._await_start()
        except BaseException:
            self._process.kill()
            self.finish()
            raise
        if not is_serving:
            raise ValueError(self.finish())
        self._logger.start()

    def _await_start(self) -> bool:
        for line in self._log:
            level, words = self._read(line)
            if words.startswith("serving the API"):
                return True
            if level < logging.ERROR:
                LOG.log(level, "%s", words)
        return False

    def _pass_on_log(self) -> None:
        for line in self._log:
            level, words = self._read(line)
            LOG.log(level, "%s", words)

    def _read(self, line: bytes) -> tuple[int, str]:
        """A log line's level and words. A refusal of the flags comes as plain text."""
        try:
            entry = json.loads(line)
            level, words = _LEVELS.get(entry["level"], logging.DEBUG), entry["message"]
        except ValueError:
            level, words = logging.ERROR, line.decode(errors="replace").strip().removeprefix("error: ")
        if level == logging.ERROR:
            self._error = self._error or words
        return level, words

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._process.wait(_STOP_S)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def finish(self) -> str:
        self._process.wait()
        if self._logger.is_alive():
            self._logger.join()
        _close(self.requests, self.events, self._log)
        return self._error or "the station has stopped"


class Socket:
    def __init__(self, where: int | str) -> None:
        try:
            self._socket = _connect(str(where))
        except OSError as error:
            raise ConnectionError(f"no station answers at {where} ({error}): start `undertone serve --api {where}`") from error
        self.requests: IO[bytes] = self._socket.makefile("wb")
        self.events: IO[bytes] = self._socket.makefile("rb")

    def stop(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def finish(self) -> str:
        _close(self.requests, self.events, self._socket)
        return "the connection to the station has closed"


def _connect(where: str) -> socket.socket:
    if where.startswith("unix:"):
        with socket.socket(socket.AF_UNIX) as local:
            local.connect(where.removeprefix("unix:"))
            return local.dup()
    host, _, port = where.removeprefix("tcp:").rpartition(":")
    if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise ValueError(f"a station is at a port, at 'HOST:PORT' or at 'unix:PATH', not at {where!r}")
    return socket.create_connection((host.strip("[]") or "127.0.0.1", int(port)))


def _flag(key: str, value: object) -> str:
    flag = "--" + key.replace("_", "-")
    if isinstance(value, list):
        value = ",".join(map(str, value))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return flag if value is True else f"{flag}={value}"


def _close(*files: IO[bytes] | socket.socket) -> None:
    for file in files:
        with contextlib.suppress(OSError):
            file.close()
