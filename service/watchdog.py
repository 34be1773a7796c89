"""systemd's notifications (sd_notify), when it runs us."""

import os
import socket
import time
from contextlib import suppress


class Watchdog:
    """Tells systemd that we are ready and alive. Anywhere else it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = int(limit_us) / 4e6 if limit_us.isdigit() else 30.0
        self._due_s = 0.0

    def tell(self, news: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.setblocking(False)
                link.sendto(news.encode(errors="replace"), self._address)

    def alive(self, status: str) -> None:
        """Call this often. It speaks four times in each of the watchdog's periods."""
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + self._every_s
            self.tell(f"WATCHDOG=1\nSTATUS={' '.join(status.split())}")
