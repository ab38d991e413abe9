"""Sessions of simulated people who walk north at a metre a second. They test behaviour, never accuracy."""

import json
from dataclasses import replace

from mindpin.collector.sources.simulated import simulate_recording
from mindpin.core.records import Fix
from mindpin.core.settings import Settings
from mindpin.mapping.geo import METRES_PER_DEGREE
from mindpin.processor.model import starting_model
from mindpin.run.inputs import import_recordings
from mindpin.run.scoring import score_session
from mindpin.store.fixes import add_fixes
from mindpin.store.session import Session

START, LAT, LON = 1_750_000_000, 52.0, 4.0


def make_session(
    path, names=("ann", "bo"), seconds=60, *, attention=None, track=True, change=None, **settings
):
    recordings = [simulate_recording(name, seconds, start=START, attention=attention) for name in names]
    with Session.open_or_create(path) as session:
        import_recordings(session, list(map(change, recordings)) if change else recordings)
        if track:
            add_fixes(session, "phone", [Fix(START + at, north(at), LON) for at in range(seconds + 1)])
        score_session(session, starting_model(("Cz", "Pz")), Settings(**settings))
    return path


def unlabelled(recording):
    return replace(recording, markers=tuple(replace(m, label="x", is_target=None) for m in recording.markers))


def north(metres):
    return LAT + metres / METRES_PER_DEGREE


def ring(first, last, lon=LON):
    corners = [(-1e-3, first), (1e-3, first), (1e-3, last), (-1e-3, last), (-1e-3, first)]
    return [[lon + east, north(metres)] for east, metres in corners]


def feature(name, *rings, kind="Polygon"):
    return {"type": "Feature", "properties": {"name": name}, "geometry": {"type": kind, "coordinates": rings}}


def write_areas(path, *features, encoding="utf-8"):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding)
    return path
