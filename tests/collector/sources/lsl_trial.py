"""Real LSL outlets read by mindpin. `test_extras` runs this in a network namespace that has only loopback."""

import io
import json
import logging
import socket
import time

import numpy as np
import pylsl

from mindpin.collector.sources import lsl, open_source
from mindpin.core.errors import MindpinError
from tests.collector.sources.polling import collecting, options


def amplifier(name, source_id):
    info = pylsl.StreamInfo(name, "EEG", 4, 250, "float32", source_id)
    info.set_channel_labels(["Fz", "EEG Pz-A1", "CZ", "VEOG"])
    info.set_channel_units(["millivolts"] * 4)
    return pylsl.StreamOutlet(info)


def push(outlet, numbers, start):
    outlet.push_chunk([[0, 2 * n, n, -n] for n in numbers], [start + n / 250 for n in numbers])


def refusal(spec):
    try:
        open_source(spec, options())
    except MindpinError as error:
        return str(error)


def trial():
    found, said = {}, io.StringIO()
    logging.basicConfig(stream=said, level=logging.INFO)
    outlet, twins = amplifier("Cap", "cap-1"), [amplifier("Twin", "a"), amplifier("Twin", "b")]
    with collecting("lsl:Cap@localhost", target="7") as collected:
        words = pylsl.StreamOutlet(pylsl.StreamInfo("Script", "Markers", 1, 0, "string", "script"))
        codes = pylsl.StreamOutlet(pylsl.StreamInfo("Box", "Markers", 1, 100, "int32", "box"))
        collected.until(lambda: words.have_consumers() and codes.have_consumers())
        start, clock_start = pylsl.local_clock() - 7, collected.clock() - 7
        push(outlet, [n for n in range(1000) if not 300 <= n < 312], start)
        for label, at in (("block start", 0.5), ("standard", 1)):
            words.push_sample([label], start + at)
        for code, at in ((7, 2), (7, 2.01), (0, 2.1), (3, 3)):
            codes.push_sample([code], start + at)
        collected.up_to(299)
        for first in (1000, 1250):  # a gap is sized once the samples after it have failed to catch up
            time.sleep(0.2)
            push(outlet, range(first, first + 250), start)
        collected.up_to(999).until(lambda: len(collected.markers) >= 3)
        found["channels"] = collected.source.layout.channels
        found["gaps"] = np.array(collected.gaps).tolist()
        found["error"] = float(
            abs(collected.samples - np.outer([1000, 2000, -1000], collected.numbers)).max()
        )
        found["lateness"] = float(np.median(collected.lateness(clock_start, 250)))
        found["markers"] = sorted((m.at - clock_start, m.label, m.is_target) for m in collected.markers)

        del outlet
        outlet = amplifier("Cap", "cap-1")
        collected.until(outlet.have_consumers)
        push(outlet, range(50), pylsl.local_clock() - 1)
        found["after_restart"] = len(collected.until(lambda: collected.restarts).up_to(49).numbers)

        lsl.SILENT_SECONDS = 4
        collected.until(lambda: "is silent" in said.getvalue())
        successor = amplifier("Cap", "cap-1")  # beside the old outlet, which hangs on
        collected.until(successor.have_consumers)
        push(successor, range(30), pylsl.local_clock() - 1)
        found["after_silence"] = len(collected.until(lambda: collected.restarts > 1).up_to(29).numbers)
    found["said"] = said.getvalue()
    found["twins"], found["text"] = refusal("lsl:Twin"), refusal("lsl:Script")
    lsl.names.SEARCH_SECONDS = 2
    found["absent"] = refusal("lsl:Hat")
    del twins
    return found


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "LSL would broadcast"
    print(json.dumps(trial()))
