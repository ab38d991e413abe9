"""The demo's stand-ins for the outdoors: a link that loses datagrams, and a phone on a made-up walk."""

import random
import socket
import threading
import time
from contextlib import suppress
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

from mindpin.run.demo.route import Route
from mindpin.run.live.addresses import LOOPBACK

PHONE = "made-up walk"


class LossyLink:
    """A relay on loopback for one collector, which drops datagrams both ways."""

    def __init__(self, hub_port: int, loss: float, seed: int) -> None:
        self.offered = self.lost = 0
        self._hub, self._loss, self._chance = (LOOPBACK, hub_port), loss, random.Random(seed)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._socket.settimeout(0.1)
        self.address: tuple[str, int] = self._socket.getsockname()

    def run(self, stop: threading.Event) -> None:
        collector = None
        with self._socket:
            while not stop.is_set():
                with suppress(TimeoutError, ConnectionError):
                    datagram, sender = self._socket.recvfrom(65_535)
                    collector = collector if sender == self._hub else sender
                    self.offered += 1
                    if self._chance.random() < self._loss:
                        self.lost += 1
                    elif collector is not None:
                        self._socket.sendto(datagram, collector if sender == self._hub else self._hub)


def carry_phone(phone_url: str, route: Route, stop: threading.Event) -> None:
    """Send a position every second, as a phone's app would."""
    phone = build_opener(ProxyHandler({}))
    while True:
        fix = route.fix(time.time())
        query = urlencode({"id": PHONE, "lat": fix.lat, "lon": fix.lon, "timestamp": fix.time})
        with suppress(OSError):  # the hub may have just ended
            phone.open(f"{phone_url}?{query}", timeout=5).close()
        if stop.wait(1):
            return
