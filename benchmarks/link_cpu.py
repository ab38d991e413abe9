"""The hub's receiver beside pylsl, and a collector's cost: python -m benchmarks.link_cpu

LSL sends multicast, so this starts itself again in a network namespace that has only loopback (Linux).
"""

import multiprocessing
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import psutil

from benchmarks.crowd import LAYOUT, PACKET_SECONDS, PER_PACKET, Crowd
from benchmarks.shared import field, megabytes, row, shares_of_a_core, table
from mindpin.hub.server import HubServer
from tests.link.processes import kill
from tests.link.signals import count_samples

STREAMS, WARM_UP, SECONDS, ROUNDS = 50, 4, 15, 3
LOOPBACK_ONLY = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
LSL_SETTINGS = {
    "ports": {"IPv6": "disable", "PortRange": 256},
    "multicast": {
        "ResolveScope": "machine",
        "MachineAddresses": "{127.0.0.1}",
        "ListenAddress": "127.0.0.1",
        "Interfaces": "{127.0.0.1}",
    },
    "lab": {"KnownPeers": "{127.0.0.1}"},
    "log": {"level": -2},
}


@contextmanager
def child(target, *arguments):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=target, args=(theirs, *arguments))
    process.start()
    theirs.close()
    try:
        yield psutil.Process(process.pid), ours
    finally:
        process.kill()
        process.join()


def serve(pipe, path):
    with closing(HubServer(path, host="127.0.0.1", port=0, key=None)) as server:
        pipe.send((server.port, server.key))
        server.run(threading.Event())


def ours():
    with field() as here, child(serve, here.session) as (process, pipe):
        crowd = Crowd(STREAMS, *pipe.recv())
        crowd.walk(WARM_UP)
        (share,) = shares_of_a_core([process], lambda: crowd.walk(SECONDS))
        crowd.finish()
        assert count_samples(here.session) == crowd.samples
    return share


def pull(pipe):
    """pylsl at its cheapest: one thread, once a packet, into a ready buffer, with no clock correction."""
    import pylsl

    inlets = [pylsl.StreamInlet(info) for info in pylsl.resolve_byprop("type", "EEG", STREAMS, timeout=30)]
    for inlet in inlets:
        inlet.open_stream()
    pipe.send(len(inlets))
    buffer, received = np.empty((64, len(LAYOUT.channels)), np.float32), 0
    while not pipe.poll(PACKET_SECONDS):
        received += sum(len(inlet.pull_chunk(max_samples=64, dest_obj=buffer)[1]) for inlet in inlets)
    pipe.send(received)


def peers():
    import pylsl

    channels = len(LAYOUT.channels)
    infos = [
        pylsl.StreamInfo(f"p{n}", "EEG", channels, LAYOUT.rate, "float32", f"p{n}") for n in range(STREAMS)
    ]
    outlets = [pylsl.StreamOutlet(info, PER_PACKET) for info in infos]
    chunk = np.ones((PER_PACKET, channels), np.float32)

    def push(seconds):
        began, turn = time.time(), 0
        while (elapsed := time.time() - began) < seconds:
            while turn < elapsed / PACKET_SECONDS * STREAMS:
                outlets[turn % STREAMS].push_chunk(chunk)
                turn += 1
            time.sleep(0.002)

    with child(pull) as (process, pipe):
        assert pipe.recv() == STREAMS
        push(WARM_UP)
        (share,) = shares_of_a_core([process], lambda: push(SECONDS))
        pipe.send("stop")
        assert pipe.recv() > 0.97 * STREAMS * LAYOUT.rate * (WARM_UP + SECONDS)
    return share


def collectors():
    table("collector", "CPU", "memory")
    with field() as here:
        kill(here.hub())
        cases = {"`simulated`, hub out of reach": here.collect("simulated", "cy")}
        here.session = here.folder / "second.mindpin"
        here.hub()
        cases["`simulated`"] = here.collect("simulated", "ann")
        cases["`replay:` of an EDF file"] = here.collect(f"replay:{here.recording('bo', 600)}", "bo")
        time.sleep(2 * WARM_UP)
        processes = [psutil.Process(process.pid) for process in cases.values()]
        shares = shares_of_a_core(processes, lambda: time.sleep(2 * SECONDS))
        for name, process, share in zip(cases, processes, shares, strict=True):
            row(name, f"{share:.1f}%", f"{megabytes(process):.0f} MB")


def confined():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("This network has more than loopback, so LSL is not started.")
    with field() as here:
        settings = here.folder / "lsl_api.cfg"
        with settings.open("w") as file:
            for section, values in LSL_SETTINGS.items():
                print(
                    f"[{section}]",
                    *(f"{name} = {value}" for name, value in values.items()),
                    sep="\n",
                    file=file,
                )
        os.environ["LSLAPICFG"] = str(settings)
        shares = np.array([(ours(), peers()) for _ in range(ROUNDS)]).T
    table(f"{STREAMS} streams", f"share of a core, median of {ROUNDS}", "range")
    for name, each in zip(("mindpin: receive, open, store", "pylsl: receive only"), shares, strict=True):
        row(name, f"{np.median(each):.1f}%", f"{each.min():.1f} to {each.max():.1f}%")
    print(f"\nRatio of the medians: {np.median(shares[0]) / np.median(shares[1]):.2f}")
    collectors()


def main():
    subprocess.run(
        [*LOOPBACK_ONLY, sys.executable, "-c", "import benchmarks.link_cpu as it; it.confined()"], check=True
    )


if __name__ == "__main__":
    main()
