"""Made-up sessions with known answers."""

import math
from datetime import UTC, datetime

import numpy as np
from scipy.signal import lfilter

from mindpin.core.records import Evidence, Fix, Moment
from mindpin.core.times import iso_time
from mindpin.mapping.geo import METRES_PER_DEGREE
from mindpin.mapping.join import place_moments
from mindpin.store.fixes import add_fixes
from mindpin.store.moments import add_evidence, add_moments
from mindpin.store.notes import add_note
from mindpin.store.session import Session

START = datetime(2026, 7, 4, 10, tzinfo=UTC).timestamp()
DAY = 86_400
LAT, LON = 48.2, 16.3
P300 = 8 * np.exp(-(((np.arange(32) / 32 - 0.35) / 0.1) ** 2))
AWKWARD = (
    *(
        "{{ 7*7 }}",
        "{% b",
        "${1+1}",
        "back`tick",
        "C:\\users\\new",
        "</script><b id=injected>",
        "<!--<script>",
    ),
    *("=1+1", '"quoted", too', "@@script@@", "Zoë 李 🙂"),
)


def position(east, north=0.0):
    """So many metres from where the walks begin."""
    return LAT + north / METRES_PER_DEGREE, LON + east / METRES_PER_DEGREE / math.cos(math.radians(LAT))


def eastward(seconds=600, start=START, north=0.0, every=1):
    """A metre a second, so that a time says where it is."""
    return [Fix(start + second, *position(second, north)) for second in range(0, seconds + 1, every)]


def moment(time, probability=0.9, label="target", shares=None, **fields):
    score = math.log(probability / (1 - probability))
    shares = {"ana": score * 0.75, "ben": score * 0.25} if shares is None else shares
    fields = {"waveform": (P300 * probability).astype(np.float32), **fields}
    return Moment(time, label, score, probability, probability >= 0.5, shares, **fields)


def write_session(path, moments=(), fixes=(), notes=(), span=(START, START + 600), evidence=None, tz=None):
    if evidence is None:
        evidence = [Evidence(second, 2, 0.0) for second in range(int(span[0]), int(span[1]))]
    with Session.open_or_create(path) as session, session.transaction():
        session.set("span", span)
        session.set("tz", tz)
        session.set("detector", {"expected": P300.tolist()})
        add_moments(session, moments)
        add_evidence(session, evidence)
        add_fixes(session, "phone", fixes)
        for note in notes:
            add_note(session, note)
        place_moments(session)
    return path


def gpx(fixes, write_time=iso_time):
    points = "".join(
        f'<trkpt lat="{fix.lat}" lon="{fix.lon}"><time>{write_time(fix.time)}</time></trkpt>\n'
        for fix in fixes
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">'
        f"<trk><trkseg>\n{points}</trkseg></trk></gpx>\n"
    )


def street_route(random, seconds):
    """Metres east and north, second by second, of a stroll from the start along a town's 120 m blocks."""
    corners, heading = [np.zeros(2)], random.integers(4)
    while len(corners) * 120 < seconds * 1.3 + 240:
        heading += random.choice([-1, 0, 0, 1])
        corners.append(corners[-1] + 120 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)][heading % 4]))
    along = np.arange(seconds) * 1.3 / 120
    east, north = (np.interp(along, np.arange(len(corners)), axis) for axis in np.transpose(corners))
    return np.column_stack([east + 60 * np.sin(north / 310), north + 50 * np.sin(east / 420)])


def write_scanned_walk(path, random, route, start, planted=(), **options):
    moments, fixes, scores = scanned_walk(random, route, start, planted, **options)
    evidence = [Evidence(int(start) + second, 3, score) for second, score in enumerate(scores)]
    return write_session(path, moments, fixes, span=(start, start + len(route)), evidence=evidence)


def scanned_walk(random, route, start, planted=(), hit_rate=0.8, false_alarms=1.0):
    """The moments, fixes and each second's score of a walk along the route. Its GPS wanders by some 4 m.

    `false_alarms` is a minute, for all of the walk or for each second. Each arrival at a planted spot gives a
    detection with the chance `hit_rate`.
    """
    fired = random.random(len(route)) < np.asarray(false_alarms) / 60
    for spot in planted:
        near = np.hypot(*(route - spot).T) < 3
        arrivals = np.flatnonzero(np.diff(near, prepend=False) & near)
        fired[arrivals[random.random(len(arrivals)) < hit_rate]] = True
    wander = lfilter([0.56], [1, -0.99], random.normal(size=(len(route) + 300, 2)), axis=0)[300:]
    fixes = [
        Fix(start + second, *position(*metres)) for second, metres in enumerate((route + wander).tolist())
    ]
    moments = [
        moment(
            start + second + 0.5,
            random.uniform(0.5, 0.99),
            "scan",
            dict(zip(("ana", "ben", "cai"), random.normal(0.6, 0.6, 3).tolist(), strict=True)),
            waveform=(P300 + random.normal(0, 2, 32)).astype(np.float32),
            scanned=True,
        )
        for second in np.flatnonzero(fired).tolist()
    ]
    return moments, fixes, (random.normal(size=len(route)) + 3.5 * fired).tolist()
