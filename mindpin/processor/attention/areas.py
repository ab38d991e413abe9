"""The P300's size in named areas, over one session or several, and what else could explain it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.attention.responses import Responses
from mindpin.processor.attention.sizes import Size, amplitude, pooled, relative_size, why_no_sizes
from mindpin.processor.attention.stretches import MORE_REJECTED, rejected_share
from mindpin.processor.trials.epochs import listed

_NEW_VISIT = 60.0  # seconds spent outside an area, after which entering it is another visit
_ORDERED = 0.85  # how often one area's stimuli must come later than another's, for order to explain sizes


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
        return self.size is not None and self.size.is_evidence(self.targets)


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
    measured = {
        area.name: [each[number] for each in inside] for number, area in enumerate(areas) if area.size
    }
    warnings = []
    if thin := [area.name for area in areas if not area.enough]:
        warnings.append(f"{listed(thin)}: too few usable targets to say anything of the P300 there.")
    if confounded := list(_confounded_with_time(areas, measured, sessions)):
        warnings.append(
            f"{listed(confounded)}: place cannot be told from time on task, because the visits came at "
            "their own stage of the walk. Pass each area both early and late, or walk the route both ways."
        )
    if apart := list(_never_in_one_session(measured)):
        warnings.append(
            f"{listed(apart)}: not all visited in the same sessions, so a difference between them may come "
            "from the people or the day."
        )
    for name, masks in measured.items():
        there, elsewhere = (
            rejected_share([each[mask == side] for each, mask in zip(sessions, masks, strict=True)])
            for side in (True, False)
        )
        if there > elsewhere + MORE_REJECTED and not all(mask.all() for mask in masks):
            warnings.append(
                f"{name}: {there:.0%} of trials were rejected there, against {elsewhere:.0%} elsewhere. "
                "Its size may reflect movement or a poor signal, and not the place."
            )
    return warnings


def _confounded_with_time(
    areas: Sequence[AreaSize], measured: dict[str, list[np.ndarray]], sessions: Sequence[Responses]
) -> Iterator[str]:
    """Areas that were visited once, or nearly always before or after another area or the rest of the walk."""
    on_task = np.concatenate([each.times - each.times[:1] for each in sessions])
    masks = {name: np.concatenate(each) for name, each in measured.items()}
    times = {name: np.sort(on_task[mask]) for name, mask in masks.items()}
    for area in areas:
        if area.name in masks:
            others = [np.sort(on_task[~masks[area.name]]), *times.values()]
            if area.visits == 1 or any(_ordered(times[area.name], each) for each in others if len(each)):
                yield area.name


def _ordered(ours: Floats, theirs: Floats) -> bool:
    later = np.searchsorted(theirs, ours).mean() / len(theirs)
    return bool(max(later, 1 - later) > _ORDERED)


def _never_in_one_session(measured: dict[str, list[np.ndarray]]) -> Iterator[str]:
    visited = {name: {at for at, mask in enumerate(masks) if mask.any()} for name, masks in measured.items()}
    for pair in combinations(visited, 2):
        if not visited[pair[0]] & visited[pair[1]]:
            yield from pair
