"""Markers from other programs. The standard library only, so that it costs an experiment nothing."""

import json
import time
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

from mindpin.core.errors import MindpinError

_TIMEOUT_SECONDS = 5


def send_marker(url: str, label: str, *, when: float | None = None) -> None:
    """Mark a stimulus for everyone in a live session, and return once the hub has stored it.

    `url` is the hub's `phone_url`. `when` is the stimulus's `time.time()` on this computer, by default now.
    Only its age is sent, so this computer's clock need not agree with the hub's.
    """
    when = time.time() if when is None else when
    try:
        parts = urlsplit(url)
        if parts.scheme != "http" or not parts.hostname:
            raise ValueError("not an http address")
        with closing(HTTPConnection(parts.hostname, parts.port, _TIMEOUT_SECONDS)) as connection:
            connection.connect()
            body = json.dumps({"label": label, "age": time.time() - when}).encode()
            connection.request("POST", parts.path.rstrip("/") + "/marker", body)
            response = connection.getresponse()
            answer = response.read(500).decode(errors="replace")
    except (OSError, HTTPException, ValueError) as error:
        raise MindpinError(
            f"the marker did not reach the hub ({error}). Check that it runs, and give the address that it "
            "prints for phones."
        ) from None
    if response.status != 200:
        raise MindpinError(f"the hub refused the marker. {answer}")
