"""Bytes to and from an aircraft, over UDP, TCP or a serial port that may come and go."""

import re
import socket
import time
from contextlib import suppress
from importlib import import_module
from typing import Any, Self

_NETWORK = re.compile(r"(udp|udpin|udpout|tcp):(?://)?([\w.-]*):(\d{1,5})", re.IGNORECASE)
_SERIAL = re.compile(r"(/dev/[^,]+|COM\d+)(?:,(\d{3,7}))?", re.IGNORECASE)
_USUAL_BAUD = 57_600
_CONNECT_S, _RETRY_S = 1.0, 2.0
_MOST_BYTES = 65_535


class Transport:
    """Raises ValueError for an address that is malformed or cannot be listened on.

    After that nothing raises: a broken connection is silent until it has been opened again.
    """

    def __init__(self, address: str) -> None:
        self.address = address.strip()
        self._channel: Any = None
        self._peer: tuple[str, int] | None = None
        self._retry_s = 0.0
        self.fault: str | None = None
        if serial := _SERIAL.fullmatch(self.address):
            self._kind, self._target = "serial", (serial[1], int(serial[2] or _USUAL_BAUD))
        elif (network := _NETWORK.fullmatch(self.address)) and 0 < int(network[3]) < 2**16:
            kind = network[1].lower()
            self._kind = "udpin" if kind == "udp" else kind
            self._target = network[2] or "127.0.0.1", int(network[3])
        else:
            raise ValueError(f"{self.address!r} is not understood")
        if not self._is_open() and self._kind == "udpin":
            raise ValueError(f"{self.address}: {self.fault}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.reset()

    def read(self) -> bytes:
        """What has arrived, without waiting."""
        if not self._is_open():
            return b""
        try:
            if self._kind == "serial":
                return bytes(self._channel.read(_MOST_BYTES))
            data, sender = self._channel.recvfrom(_MOST_BYTES)
        except BlockingIOError:
            return b""
        except OSError as error:
            self._failed(error)
            return b""
        if self._kind == "udpin":
            self._peer = sender
        elif self._kind == "tcp" and not data:
            self._failed(ConnectionError("the connection was closed"))
        return bytes(data)

    def write(self, data: bytes) -> None:
        if not self._is_open():
            return
        try:
            if self._kind == "serial":
                self._channel.write(data)
            elif self._kind != "udpin":
                self._channel.send(data)
            elif self._peer:
                self._channel.sendto(data, self._peer)
        except OSError as error:
            self._failed(error)

    def reset(self) -> None:
        """It is opened again when it is next used."""
        if self._channel is not None:
            with suppress(OSError):
                self._channel.close()
        self._channel = None

    def _failed(self, error: OSError) -> None:
        self.fault = error.strerror or str(error)
        # A datagram that was not delivered leaves its socket as good as before.
        if self._kind in ("tcp", "serial"):
            self.reset()

    def _is_open(self) -> bool:
        if self._channel is None and time.monotonic() >= self._retry_s:
            try:
                self._channel, self.fault = self._opened(), None
            except (OSError, ValueError, ImportError) as error:
                self.fault = getattr(error, "strerror", None) or str(error)
            self._retry_s = time.monotonic() + _RETRY_S
        return self._channel is not None

    def _opened(self) -> Any:
        if self._kind == "serial":
            return import_module("serial").Serial(
                *self._target, timeout=0, write_timeout=_CONNECT_S
            )
        if self._kind == "tcp":
            channel = socket.create_connection(self._target, _CONNECT_S)
        else:
            channel = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            try:
                (channel.bind if self._kind == "udpin" else channel.connect)(self._target)
            except OSError:
                channel.close()
                raise
        channel.setblocking(False)
        return channel
