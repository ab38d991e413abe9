"""Which of a file's events are stimuli, and which of those are targets."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median

from mindpin.core.errors import MindpinError
from mindpin.core.labels import known_class
from mindpin.core.limits import MAX_LABEL_LENGTH
from mindpin.core.options import ReadOptions
from mindpin.core.records import RawMarker
from mindpin.formats.contents import Event

log = logging.getLogger(__name__)

# The annotations that an export adds to the stimuli.
GAP = "BAD_gap"
PADDING = "BAD_ACQ_SKIP"  # MNE's name for what fills out an EDF's records
DETECTION = "detection"

MISSING = (GAP, PADDING)  # the samples under these are only filling

_FLAW = re.compile(r"(bad|edge)([\W_].*)?|boundary|(new segment|dc correction)/.*", re.DOTALL)
_NO_STIMULUS = re.compile(rf"{DETECTION}|r +\d+|(comment|syncstatus|time 0|userdefined)/.*")
_CHATTER_WORDS = frozenset(
    {
        *("status", "error", "warning", "impedance", "battery", "recording", "sync", "calibration"),
        *("connected", "disconnected", "heartbeat", "keepalive"),
        *("eyes", "sleep", "blink", "clench", "artifact", "artefact"),
        *("response", "resp", "rt", "keypress", "button", "press", "pressed"),
        *("fixation", "feedback", "instruction", "instructions", "break"),
        *("start", "starts", "started", "begin", "pause", "resume"),
        *("end", "ends", "ended", "stop", "stopped"),
    }
)
_STIMULUS_WORDS = frozenset({"stim", "stimulus", "tone", "flash", "target", "nontarget"})
_ENDING_WORDS = frozenset({"end", "stop", "off", "offset"})
_SHOWN = 12
_DOUBLED = 0.03  # seconds; no experiment's stimuli come this close
_ENOUGH = 10  # stimuli to judge an experiment by


def classed_markers(
    path: Path, events: Sequence[Event], rate: float, options: ReadOptions, is_strict: bool = True
) -> tuple[RawMarker, ...]:
    """The stimuli among `events`, which are in order, each once and with its class.

    Unless `is_strict`, a --target or --nontarget that fits no label is a warning, and no error.
    """
    counts = Counter(event.label for event in events)
    known = {label: kind for label in counts if (kind := known_class(plain_label(label))) is not None}
    try:
        classes, otherwise = label_classes(path, counts, known, options)
    except MindpinError as error:
        if is_strict:
            raise
        log.warning("%s", error)
        classes, otherwise = known, None

    unclassed = counts.keys() - classes.keys()
    left_out = {label for label in unclassed if not is_stimulus_label(label)}
    if chatter := sorted(filter(_is_chatter, left_out)):
        log.info(
            f"{path}: taking these markers for status messages, not stimuli: "
            f"{_listing({label: counts[label] for label in chatter})}. "
            "Name any that are stimuli in --target or --nontarget."
        )
    # A class makes stimuli of remarks, unless the label is also that of true stimuli.
    promoted = classes.keys() - {event.label for event in events if not event.is_remark}
    stimuli = [e for e in events if e.label not in left_out and (not e.is_remark or e.label in promoted)]
    single = _each_once(stimuli, classes, otherwise, rate, counts)
    if len(single) < len(stimuli):
        log.info(
            f"{path}: {len(stimuli) - len(single):,} markers come with another, and count as one with it."
        )
    if doubt := _unlike_an_experiment(single, classes, otherwise):
        log.warning(f"{path}: its markers look unlike an oddball experiment: {doubt}")
    return tuple(
        RawMarker(
            round(event.onset * rate, 6), event.label[:MAX_LABEL_LENGTH], classes.get(event.label, otherwise)
        )
        for event in single
    )


def _each_once(
    events: Sequence[Event],
    classes: dict[str, bool],
    otherwise: bool | None,
    rate: float,
    counts: Counter[str],
) -> list[Event]:
    """Of markers that come together, the one whose label says most, at the time of the first."""
    single: list[Event] = []
    for event in events:
        if single and (apart := event.onset - single[-1].onset) < _DOUBLED:
            labels = (single[-1].label, event.label)
            is_classed = otherwise is not None or any(label in classes for label in labels)
            if is_classed or labels[0] == labels[1] or apart * rate < 1.5:
                best = max(labels, key=lambda each: (each in classes, bool(classes.get(each)), -counts[each]))
                single[-1] = single[-1]._replace(label=best)
                continue
        single.append(event)
    return single


def _unlike_an_experiment(events: Sequence[Event], classes: dict[str, bool], otherwise: bool | None) -> str:
    """What is odd about these stimuli, with the remedy, or nothing."""
    if len(events) < _ENOUGH:
        return ""
    counts = Counter(event.label for event in events)
    interval = median(later.onset - event.onset for event, later in pairwise(events))
    targets = sum(count for label, count in counts.items() if classes.get(label))
    see = "`mindpin info` shows what else it holds, and --events chooses."
    if interval < 2 * _DOUBLED:
        return f"they come every {1000 * interval:.0f} ms. {see}"
    if len(counts) > 0.8 * len(events):
        return f"{len(events):,} stimuli have {len(counts):,} different labels, as trial numbers would. {see}"
    if targets > 0.6 * len(events):
        return f"{targets:,} of {len(events):,} stimuli are targets, which should be rare. Check --target."
    after_target = Counter(
        later.label
        for event, later in pairwise(events)
        if classes.get(event.label) and later.label not in classes
    )
    for label, count in after_target.items():
        if otherwise is False and len(counts) > 2 and count == counts[label] >= max(3, targets / 2):
            return (
                f"{label[:40]!r} only ever follows a target, as a response would. If it is one, name the "
                "true non-targets in --nontarget, so that it is not learnt from."
            )
    return ""


def label_classes(
    path: Path, counts: Counter[str], known: dict[str, bool], options: ReadOptions
) -> tuple[dict[str, bool], bool | None]:
    """The `known` classes as --target and --nontarget change them, and the class of all other stimuli."""
    targets = _matching(path, "--target", options.target, counts)
    nontargets = _matching(path, "--nontarget", options.nontarget, counts)
    if both := targets & nontargets:
        raise MindpinError(
            f"--target and --nontarget both name {min(both)!r}. Give each label to one of them."
        )
    classes = known | dict.fromkeys(targets, True) | dict.fromkeys(nontargets, False)
    return classes, False if targets and False not in classes.values() else None


def is_stimulus(event: Event) -> bool:
    """Whether it would be scored with no option given."""
    return not event.is_remark and is_stimulus_label(event.label)


def is_stimulus_label(label: str) -> bool:
    return not (is_flaw(label) or _NO_STIMULUS.fullmatch(label.casefold()) or _is_chatter(label))


def is_flaw(label: str) -> bool:
    """Whether it marks a cut, or a span of samples that are bad or only filling."""
    return _FLAW.fullmatch(label.casefold()) is not None


def words_of(name: str) -> set[str]:
    """`MarkerValue_2` gives `marker` and `value`."""
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def _is_chatter(label: str) -> bool:
    words = words_of(label)
    if words & _STIMULUS_WORDS:
        return bool(words & _ENDING_WORDS)
    return bool(words & _CHATTER_WORDS)


def plain_label(label: str) -> str:
    """`Stimulus/S  1` and `s 1` give `s1`; `2.0` gives `2`."""
    plain = "".join(unicodedata.normalize("NFKC", label).casefold().split())
    plain = re.sub(r"^(stimulus|comment|response)/(?=.)", "", plain)
    return re.sub(r"^(-?\d+)\.0*$", r"\1", plain).removesuffix(".")


def asked_labels(text: str | None, labels: Collection[str]) -> set[str]:
    """The labels that this value of --target or --nontarget names."""
    return {label for each in _found(text, labels).values() for label in each} if text else set()


def _found(text: str, labels: Collection[str]) -> dict[str, list[str]]:
    asked = [text] if text in labels else [part.strip() for part in text.split(",") if part.strip()]
    return {part: _labels_like(part, labels) for part in asked}


def _matching(path: Path, option: str, text: str | None, counts: Counter[str]) -> set[str]:
    if text is None:
        return set()
    found = _found(text, counts)
    labels = {label for each in found.values() for label in each}
    there = f"Its markers are {_listing(counts)}." if counts else "It has no markers; see --events."
    if not labels:
        raise MindpinError(f"{path}: {option} {text!r} matches no marker. {there}")
    if absent := [part for part in found if not found[part]]:
        log.warning(f"{path}: {option} {', '.join(map(repr, absent))} matches no marker. {there}")
    return labels


def _labels_like(asked: str, labels: Collection[str]) -> list[str]:
    if asked in labels:
        return [asked]
    spellings = [plain_label(asked), f"s{asked}"]  # BrainVision's code 1 is `S  1`
    if re.fullmatch(r"[0-9]{1,3}", asked):
        spellings.append(str(0xFF00 + int(asked)))  # with unused trigger inputs floating high
    plain = {label: plain_label(label) for label in labels}
    return next(filter(None, ([label for label in labels if plain[label] == each] for each in spellings)), [])


def _listing(counts: dict[str, int]) -> str:
    commonest = Counter(counts).most_common(_SHOWN)
    more = f" and {len(counts) - _SHOWN} more" if len(counts) > _SHOWN else ""
    return ", ".join(f"{label[:40]!r} ({count})" for label, count in commonest) + more
