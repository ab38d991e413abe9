"""What the name of a column, or of a JSON property, says that it holds."""

import re
from functools import lru_cache

from mindpin.mapping.tracks.points import METRES_PER_HDOP

Words = frozenset[str]


def _set(text: str) -> Words:
    return frozenset(text.split())


LAT = _set("lat latitude latitud latitudine breite breitengrad breedtegraad 纬度 緯度")
LON = _set("lon lng long longitude longitud longitudine länge längengrad lengtegraad 经度 經度 経度")
DATE = _set("date day datum fecha d 日期 日付")
TIME = DATE | _set(
    "time timestamp tstamp stamp datetime utc gmt epoch unix when at tst ts t dt zeit uhrzeit hora heure "
    "tijd 时间 時間 時刻 日時 recorded taken logged"
)
OF_THE_FIX = _set("fix gps gnss location position pos satellite tst measured captured observed acquired")
# Times of something else than the fix: of its handling, or of the whole trip.
OF_HANDLING = _set(
    "server received receive receipt recv rx arrival arrived upload uploaded sent sync synced stored saved "
    "created creation inserted insert updated update modified modify edited import imported export exported "
    "processed logging logged log system host file start end prev previous next gateway"
)
ERROR = _set("error err sd std stddev stdev sigma accuracy acc uncertainty")
_SPREAD = ERROR | _set("precision rms var variance cov dop")
HEMISPHERE = _set("hemisphere hemi hem ref indicator ns ew")
RADIANS = _set("rad radians")
UNITS = _set("deg degree degrees decimal dd wgs e semicircles")
SIXTIETHS = (_set("min minute minutes"), _set("sec second seconds"))  # of a degree, and of that
VALID = _set("valid validity")
QUALITY = _set("fix quality qual status")

_ZONE = _set("zone timezone tz offset")
_FILLER = OF_THE_FIX | _set("is has in of type mode flag indicator estimated")
_METRES = dict.fromkeys(_set("m meter meters metre metres"), 1.0) | {"mm": 0.001, "cm": 0.01, "ft": 0.3048}
_DEVICES = [
    _set(name)
    for name in (
        *("device", "device id", "device tag", "device name", "imei", "tid", "tracker", "tracker id"),
        *("user", "user id", "username", "person", "subject", "participant", "participant id"),
    )
]
_KNOWN = LAT | LON | TIME | OF_THE_FIX | OF_HANDLING | ERROR | HEMISPHERE | VALID | QUALITY | _FILLER
_PARTS = {word for word in _KNOWN if len(word) > 2} | _set("device id local horizontal dir deg ms age")
_PART = re.compile("|".join(sorted(_PARTS, key=len, reverse=True)))
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


@lru_cache(maxsize=4096)
def words(name: str) -> Words:
    """Of `GPSLatitude`, `gps_latitude` and `gpslatitude` alike."""
    found: set[str] = set()
    for word in re.findall(r"[^\W\d_]+", _CAMEL.sub(" ", name[:200]).casefold()):
        parts = _PART.findall(word)
        found.update(parts if "".join(parts) == word else [word])
    return frozenset(found)


def is_angle(name: str, kind: Words) -> bool:
    """Whether it could be the latitude or the longitude itself, as `kind` says, and not its error."""
    return bool(words(name) & kind) and not words(name) & _SPREAD


def accuracy_scale(name: str) -> float | None:
    """Metres for each unit of a horizontal accuracy; None for anything else."""
    own = words(name) - _FILLER
    if own in ({"hdop"}, {"h", "dop"}):
        return METRES_PER_HDOP
    kinds = own - _METRES.keys() - LAT - LON - {"horizontal", "horiz", "h"}
    # Alone, `error` could be anything.
    says_of_what = kinds != own - _METRES.keys() or words(name) & OF_THE_FIX
    if kinds and kinds <= (ERROR if says_of_what else set()) | {
        "accuracy",
        "acc",
        "hacc",
        "eph",
        "epx",
        "epy",
        "ehpe",
    }:
        return next((_METRES[word] for word in own if word in _METRES), 1.0)
    return None


def is_validity(name: str) -> bool:
    own = words(name)
    return bool(own & (VALID | QUALITY)) and own <= VALID | QUALITY | _FILLER


def is_device(name: str) -> bool:
    return words(name) in _DEVICES


def is_age(name: str) -> bool:
    """Whether it could say how old the fix is."""
    return words(name) - _FILLER - _set("s ms sec secs seconds millis") == {"age"}


def is_zone(name: str) -> bool:
    own = words(name)
    return bool(own & _ZONE) and own <= _ZONE | _set("time local utc gmt name id")
