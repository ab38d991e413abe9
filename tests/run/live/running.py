"""A hub in the background, and what talks to it."""

import csv
import json
import signal
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from tests.commands import mindpin, started


@contextmanager
def running_hub(session, *options, **popen):
    """The process, with what it printed when ready as attributes."""
    with started("hub", session, "--port", 0, "--http-port", 0, "--json", *options, **popen) as hub:
        line = hub.stdout.readline()
        assert line, hub.stderr.read()
        vars(hub).update(json.loads(line))
        yield hub


def collector(hub, source, subject, *options):
    address = f"127.0.0.1:{hub.port}"
    return started("collect", source, "--subject", subject, "--hub", address, "--key", hub.key, *options)


def interrupt(process):
    """Press Ctrl-C, and return what the process said."""
    process.send_signal(signal.SIGINT)
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    assert "Traceback" not in errors
    return errors


def request(url, body=None, method=None, **headers):
    """The status and the text."""
    data = body.encode() if isinstance(body, str) else body
    try:
        with build_opener(ProxyHandler({})).open(
            Request(url, data, headers, method=method), timeout=30
        ) as reply:
            return reply.status, reply.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()


def state(hub):
    return json.loads(request(hub.page_url + "state")[1])


def exported(session):
    table = session.with_suffix(".csv")
    mindpin("export", session, "--all", "-o", table)
    with table.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
