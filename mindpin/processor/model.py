"""A trained model, and its file: a zip of NumPy arrays, one of which holds JSON."""

import io
import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from mindpin.core.channels import bare_name
from mindpin.core.errors import MindpinError
from mindpin.core.files import check_output, first_bytes, replacing
from mindpin.core.records import TIMELINE_RATE
from mindpin.core.settings import CORRECT, REJECT
from mindpin.core.wording import listed
from mindpin.processor.calibration import Calibration
from mindpin.processor.methods import DEFAULT_METHOD, METHOD_NAMES, default_eyes, find_method
from mindpin.processor.methods.templates import Arrays, untrained
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.filters import SLOW, WIDE, CausalFilter
from mindpin.processor.trials.noise import ORDER, generic_noise

FORMAT_VERSION = 2
_KIND = "mindpin model"
_MAX_BYTES = 500_000_000
_REMEDY = "Name a file made by `mindpin train`."


@dataclass(frozen=True, eq=False)
class Model:
    method: str
    channels: tuple[str, ...]
    people: tuple[str, ...]  # model rows 1, 2, ...; row 0 is the pool
    targets: int  # that it was trained on
    prevalence: float  # their share of the trials
    arrays: Arrays
    calibration: Calibration
    eyes: str = CORRECT  # the rule that it was trained with, and scores with unless another is asked for
    trained_on: tuple[str, ...] = ()  # hashes that recognise its recordings; none where they are unknown

    def description(self) -> str:
        auc = ndtr(np.sqrt(self.calibration.information[0] / 2))
        known = f" It knows {listed(self.people)} by name." if self.people else ""
        worth = f"Held-out trials suggest an AUC of {auc:.2f} for one person."
        if self.method == DEFAULT_METHOD and "weights" not in self.arrays:
            worth = "It has only templates, and its calibration is assumed."
        return f"{self.method} on {','.join(self.channels)}, from {self.targets} targets. {worth}{known}"

    def to_bytes(self) -> bytes:
        header = {
            "kind": _KIND,
            "version": FORMAT_VERSION,
            "method": self.method,
            "channels": self.channels,
            "people": self.people,
            "targets": self.targets,
            "prevalence": self.prevalence,
            "eyes": self.eyes,
            "trained_on": self.trained_on,
        }
        arrays = {f"method.{key}": value for key, value in self.arrays.items()}
        arrays |= {f"calibration.{key}": value for key, value in asdict(self.calibration).items()}
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        file = io.BytesIO()
        np.savez(file, allow_pickle=False, **arrays)
        return file.getvalue()


def check_model_output(path: Path) -> None:
    """`train -o *.edf` must not cost a recording."""
    check_output(path)
    if path.is_file() and path.suffix != ".model" and first_bytes(path, 2) not in (b"", b"PK"):
        raise MindpinError(f"{path}: this is not a model, and writing would destroy it. Give another name.")


def save_model(model: Model, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(model.to_bytes())


def load_model(path: Path) -> Model:
    if first_bytes(path, 2) != b"PK":
        raise MindpinError(f"{path}: this is not a mindpin model. {_REMEDY}")
    _check_size(path.stat().st_size, str(path))
    return model_from_bytes(path.read_bytes(), str(path))


def model_from_bytes(data: bytes, source: str = "The session's model") -> Model:
    try:
        model = _parse(data, source)
        _try_out(model)
    except MindpinError:
        raise
    except Exception as error:  # zipfile, NumPy and the methods each fail in many ways on damaged arrays
        raise MindpinError(f"{source}: this is not a mindpin model, or it is damaged. {_REMEDY}") from error
    return model


def _check_size(size: int, source: str) -> None:
    if size > _MAX_BYTES:
        raise MindpinError(
            f"{source}: this holds {size / 1e6:,.0f} MB, and the limit for a model is "
            f"{_MAX_BYTES / 1e6:,.0f} MB. {_REMEDY}"
        )


def _parse(data: bytes, source: str) -> Model:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), source)
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        header = json.loads(file["header"].tobytes())
        if header["kind"] != _KIND:
            raise ValueError("another kind of file")
        if header["version"] > FORMAT_VERSION or header["method"] not in METHOD_NAMES:
            raise MindpinError(f"{source}: this model was made by a newer mindpin. Upgrade mindpin.")
        arrays, calibration = (
            {key.removeprefix(prefix): file[key].astype(float) for key in file if key.startswith(prefix)}
            for prefix in ("method.", "calibration.")
        )
    channels, people = (tuple(map(str, header[key])) for key in ("channels", "people"))
    counts = int(header["targets"]), float(header["prevalence"])
    eyes = header["eyes"] if header["version"] > 1 else default_eyes(header["method"])
    trained_on = tuple(map(str, header.get("trained_on", ())))
    return Model(
        header["method"], channels, people, *counts, arrays, Calibration(**calibration), eyes, trained_on
    )


def _try_out(model: Model) -> None:
    """Score a made-up trial now, so that a damaged model cannot fail in the middle of a recording."""
    model_rows, channels = np.arange(len(model.people) + 1), len(model.channels)
    calibration = asdict(model.calibration).values()
    sound = all(np.isfinite(array).all() for array in (*model.arrays.values(), *calibration))
    if (
        not sound
        or model.eyes not in (CORRECT, REJECT)
        or not 0 < model.prevalence < 1
        or any(len(array) != len(model_rows) for array in calibration)
    ):
        raise ValueError("impossible values")
    whiteners = np.repeat(generic_noise(channels).whiteners[None], len(model_rows), axis=0)
    random = np.random.default_rng(0)
    slow, wide = (
        random.normal(0, 10, (len(model_rows), channels, size)) for size in (ORDER + SLOW.rate, WIDE.rate)
    )
    trials = Trials(model_rows.astype(str), model_rows, 0 * model_rows, 0 * model_rows, slow, wide, whiteners)
    opinions = find_method(model.method).scorer(model.arrays).score(trials, model_rows)
    if not np.isfinite(model.calibration.ratios(opinions, model_rows)).all():
        raise ValueError("impossible scores")


def check_channels(model: Model, channels: Sequence[str], source: object) -> None:
    if sorted(map(bare_name, channels)) != sorted(map(bare_name, model.channels)):
        ours = ",".join(model.channels)
        raise MindpinError(
            f"{source}: this model is for the channels {ours}, not {','.join(channels)}. "
            f"Give --channels {ours}, or train a model on the others."
        )


_P300_SIZE = 7.0  # µV
_P300_LATENCY, _P300_WIDTH = 0.40, 0.11  # seconds; broad, to suit tones and pictures alike
_P300_D = 0.8  # the d′ to assume for one person


def starting_model(channels: Sequence[str]) -> Model:
    """A textbook P300 in every channel, for a group with no recordings to train on."""
    times = np.arange(TIMELINE_RATE) / TIMELINE_RATE
    wave = _P300_SIZE * np.exp(-(((times - _P300_LATENCY) / _P300_WIDTH) ** 2) / 2)
    filtered = CausalFilter(SLOW, 1)(np.diff(wave, prepend=0)[None, None])[0, 0, :: SLOW.spacing]
    arrays = untrained(np.tile(filtered, (len(channels), 1)))
    calibration = Calibration(
        np.array([[_P300_D]]), *np.array([[0.0], [_P300_D**2], [ndtr(_P300_D / 2)], [0.6]])
    )
    return Model(DEFAULT_METHOD, tuple(channels), (), 0, 0.2, arrays, calibration)
