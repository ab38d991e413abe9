"""The P300's size in named areas, over one session or several, and what else could explain it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mindpin.core.records import Floats
from mindpin.core.wording import listed
from mindpin.processor.attention.responses import Responses
from mindpin.processor.attention.sizes import (
    FEWEST_TARGETS,
    Amplitude,
    Size,
    amplitude,
    pooled,
    relative_size,
    why_no_sizes,
)
from mindpin.processor.attention.stretches import MORE_REJECTED, rejected_share

_NEW_VISIT = 60.0  # seconds spent outside an area, after which entering it is another visit
_ORDERED = 0.85  # how often one area's stimuli must come later than another's, for order to explain sizes

_NOT_ENTERED = "no labelled stimulus fell there."
_TOO_FEW = "too few usable targets to say anything of the P300 there."
_EVERY_TARGET = "every target fell there, so the size is 1 by definition."
_TIME_ON_TASK = (
    "place cannot be told from time on task, because the visits came at their own stage of the walk. "
    "Pass each area both early and late, or walk the route both ways."
)
_OTHER_SESSIONS = (
    "not all visited in the same sessions, so a difference between them may come from the people or the day."
)


@dataclass(frozen=True)
class AreaSize:
    name: str
    targets: int  # with usable EEG
    size: Size | None  # 1 is the mean of all the sessions' targets
    visits: int
    sessions: int
    rejected: float  # the share of people's trials

    @property
    def enough(self) -> bool:
        """An area is named beforehand, so even a wide interval is evidence if it leaves out the mean."""
        if self.size is None or self.targets < FEWEST_TARGETS:
            return False
        return self.size.is_evidence(self.targets) or not self.size.low <= 1 <= self.size.high


def compare_areas(
    names: Sequence[str], sessions: Sequence[Responses], inside: Sequence[np.ndarray]
) -> list[AreaSize]:
    """`inside` holds an (area, stimulus) mask for each session."""
    whole = None if why_no_sizes(sessions) else pooled([amplitude(each) for each in sessions])
    found = []
    for number, name in enumerate(names):
        masks = [each[number] for each in inside]
        parts = [session[mask] for session, mask in zip(sessions, masks, strict=True)]
        part = pooled([amplitude(each) for each in parts])
        found.append(
            AreaSize(
                name,
                sum(each.usable_targets() for each in parts),
                relative_size(part, whole) if part and whole else None,
                sum(_visits(session.times, mask) for session, mask in zip(sessions, masks, strict=True)),
                sum(len(each) > 0 for each in parts),
                rejected_share(parts),
            )
        )
    return found


def _visits(times: Floats, inside: np.ndarray) -> int:
    """A track that wavers across the border, or a pause in the tones, makes no new visit."""
    rows = np.flatnonzero(inside)
    left = (np.diff(rows) > 1) & (np.diff(times[rows]) > _NEW_VISIT)
    return int(left.sum()) + bool(len(rows))


def area_warnings(
    areas: Sequence[AreaSize], sessions: Sequence[Responses], inside: Sequence[np.ndarray]
) -> list[str]:
    """Sentences on what cannot be told from the place: time on task, the session, or rejected trials."""
    everything = sum(each.usable_targets() for each in sessions)
    measured = {
        area.name: [each[number] for each in inside]
        for number, area in enumerate(areas)
        if area.size and area.targets < everything
    }
    about = (
        (_NOT_ENTERED, [area.name for area in areas if not area.visits]),
        (_TOO_FEW, [area.name for area in areas if area.visits and not area.enough]),
        (_EVERY_TARGET, [area.name for area in areas if area.size and area.name not in measured]),
        (_TIME_ON_TASK, _confounded_with_time(areas, measured, sessions)),
        (_OTHER_SESSIONS, list(_never_in_one_session(measured))),
    )
    warnings = [f"{listed(names, len(areas))}: {text}" for text, names in about if names]
    overall = [amplitude(each) for each in sessions]
    sizes = {area.name: area.size for area in areas if area.size}
    for name, masks in measured.items():
        there, elsewhere = (
            rejected_share([each[mask == side] for each, mask in zip(sessions, masks, strict=True)])
            for side in (True, False)
        )
        if there > elsewhere + MORE_REJECTED:
            warnings.append(
                f"{name}: {there:.0%} of trials were rejected there, against {elsewhere:.0%} elsewhere. "
                "Its size may reflect movement or a poor signal, and not the place."
            )
        parts = [amplitude(each[mask]) for each, mask in zip(sessions, masks, strict=True)]
        usual, (_, low, high) = _size_of_its_sessions(parts, overall), sizes[name]
        if abs(usual - 1) > (high - low) / 4:
            warnings.append(
                f"{name}: the sessions that passed there have a size of {usual:.2f} overall. Compare with "
                "that too: people and days differ, and a short session reads low."
            )
    return warnings


def _size_of_its_sessions(parts: Sequence[Amplitude | None], overall: Sequence[Amplitude | None]) -> float:
    """The size that an area would have if it were like the rest of each session that passed through it."""
    pairs = zip(parts, overall, strict=True)
    expected = pooled([own._replace(gain=part.gain) for part, own in pairs if part and own])
    whole = pooled(overall)
    assert expected and whole
    return expected.value / whole.value


def _confounded_with_time(
    areas: Sequence[AreaSize], measured: dict[str, list[np.ndarray]], sessions: Sequence[Responses]
) -> list[str]:
    """Areas that were visited once, or nearly always before or after another area or the rest of the walk."""
    on_task = np.concatenate([each.times - each.times[:1] for each in sessions])
    masks = {name: np.concatenate(each) for name, each in measured.items()}
    times = {name: np.sort(on_task[mask]) for name, mask in masks.items()}
    alone = {
        area.name
        for area in areas
        if area.name in masks
        and (area.visits == 1 or _ordered(times[area.name], np.sort(on_task[~masks[area.name]])))
    }
    # An area that was passed early and late is not to blame for another that was passed only early.
    others = [each for name, each in times.items() if name not in alone]
    return [name for name in masks if name in alone or any(_ordered(times[name], each) for each in others)]


def _ordered(ours: Floats, theirs: Floats) -> bool:
    later = np.searchsorted(theirs, ours).mean() / len(theirs)
    return bool(max(later, 1 - later) > _ORDERED)


def _never_in_one_session(measured: dict[str, list[np.ndarray]]) -> Iterator[str]:
    visited = {name: {at for at, mask in enumerate(masks) if mask.any()} for name, masks in measured.items()}
    for pair in combinations(visited, 2):
        if not visited[pair[0]] & visited[pair[1]]:
            yield from pair
