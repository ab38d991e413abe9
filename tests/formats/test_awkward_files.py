"""Files in the forms that real tools write, against the right reading of each."""

import json

import numpy as np
import pytest

from mindpin.core.errors import MindpinError
from mindpin.core.options import ReadOptions
from mindpin.formats.reading import describe_recording, open_recording
from mindpin.run.process import Tracks, process_inputs
from mindpin.run.request import Request
from mindpin.store import moments
from mindpin.store.session import Session


def options_of(words):
    given = {flag.removeprefix("--"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    return ReadOptions(**given | ({"rate": float(given["rate"])} if "rate" in given else {}))


def check(paths, right, output):
    options = options_of(right["options"])
    facts, recording = describe_recording(paths[0], options, chosen=True), open_recording(paths[0], options)
    assert facts["rate"] == right["rate"]
    assert facts["samples"] == right.get("samples", facts["samples"])
    assert facts["lost_samples"] == right.get("lost_samples", 0)
    if "rms" in right:
        assert np.nanstd(recording.read(0, recording.length)[0]) == pytest.approx(right["rms"], rel=0.05)

    process_inputs(paths, Request(), output, options, Tracks())
    with Session.open(output) as session:
        found = list(moments.read_moments(session, False))

    def onset(moment):
        return moment.time - (recording.start or 0)

    def near(times, tolerance=right["tolerance"]):
        return [each for each in found if any(abs(onset(each) - time) <= tolerance for time in times)]

    unscored = near(right.get("unscored_onsets", ()))
    assert not any(moment.shares for moment in unscored)
    stimuli = [moment for moment in found if moment not in unscored]
    assert list(map(onset, stimuli)) == pytest.approx(right["onsets"], abs=right["tolerance"])
    assert [moment for moment in stimuli if moment.is_target] == near(right["target_onsets"])
    scored = [moment for moment in stimuli if len(moment.shares) == right.get("people", 1)]
    assert len(scored) >= right.get("scored_at_least", 0)


def test_every_awkward_recording(data, tmp_path, monkeypatch):
    folder = data / "awkward" / "recordings"
    monkeypatch.chdir(folder)
    wrong, refused = {}, []
    for name, right in json.loads((folder / "expected.json").read_text()).items():
        try:
            check([folder / each for each in right.get("files", [name])], right, tmp_path / f"{name}.mindpin")
        except MindpinError as error:
            refused.append(name)
            if not any(word in str(error) for word in right.get("or_message_naming", ())):
                wrong[name] = str(error)
        except AssertionError as error:
            wrong[name] = str(error)
    assert not wrong, "\n".join(f"{name}: {why}" for name, why in wrong.items())
    assert refused == ["segmented.vhdr"]
