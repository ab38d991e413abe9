"""All that a report says of one session or several, before any of it is drawn."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtrc

from mindpin.core.wording import listed
from mindpin.mapping.entries import read_sessions
from mindpin.processor.attention.areas import AreaSize, area_warnings, compare_areas
from mindpin.processor.attention.sizes import why_no_sizes
from mindpin.processor.attention.stretches import attention_over_time
from mindpin.run.report.parts.page import Answer
from mindpin.run.report.parts.waves import Waves
from mindpin.run.report.sessions.area_file import Areas, inside_areas, read_areas
from mindpin.run.report.sessions.facts import Facts, read_facts
from mindpin.run.report.sessions.verdict import chance_answer, p300_answer, recording_answer
from mindpin.store.attention import Attention
from mindpin.store.chance import LEVEL, Chance


@dataclass(frozen=True)
class Findings:
    sessions: list[Facts]
    waves: Waves
    chance: Chance
    attention: list[Attention]  # for each session
    areas_file: str | None
    outlines: Areas
    areas: list[AreaSize]
    area_warnings: list[str]

    def answers(self) -> list[Answer]:
        return [
            recording_answer(self.sessions),
            p300_answer(self.sessions, self.waves),
            chance_answer(self.chance),
        ]

    def session_warnings(self) -> list[str]:
        return self.named([each.warnings for each in self.sessions])

    def attention_warnings(self) -> list[str]:
        return self.named([each.warnings for each in self.attention])

    def warnings(self) -> list[str]:
        return [*self.session_warnings(), *self.attention_warnings(), *self.area_warnings]

    def named(self, sentences: Sequence[Sequence[str]]) -> list[str]:
        """Each session's sentences, once each. In a study, they follow their sessions' names."""
        about: dict[str, list[str]] = {}
        for facts, some in zip(self.sessions, sentences, strict=True):
            for sentence in filter(None, some):
                about.setdefault(sentence, []).append(facts.name)
        return [
            text if len(self.sessions) == 1 else f"{listed(names)}: {text}" for text, names in about.items()
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": [answer._asdict() for answer in self.answers()],
            "chance": self.chance.brief(),
            "areas": list(map(_area_json, self.areas)),
            "warnings": self.warnings(),
            "sessions": list(map(_session_json, self.sessions, self.attention)),
        }


def gather_findings(paths: Sequence[Path], areas_path: Path | None = None) -> Findings:
    outlines = read_areas(areas_path) if areas_path else {}
    waves = Waves()
    sessions = read_sessions(paths, lambda session, name: read_facts(session, name, waves))
    responses = [each.responses for each in sessions]
    inside = [inside_areas(outlines, each.positions) for each in sessions]
    areas = compare_areas(list(outlines), responses, inside)
    warnings = []
    if outlines:
        obstacle = _why_no_areas(sessions, outlines, inside)
        warnings = (
            [obstacle] if obstacle else [*_unplaced(sessions), *area_warnings(areas, responses, inside)]
        )
    return Findings(
        sessions,
        waves,
        combined_chance([each.chance for each in sessions]),
        list(map(attention_over_time, responses)),
        areas_path.name if areas_path else None,
        outlines,
        areas,
        warnings,
    )


def combined_chance(chances: Sequence[Chance]) -> Chance:
    """Fisher's method, over the sessions that could be judged: -2 Σ ln p is χ² with 2 degrees for each."""
    if len(chances) == 1:
        return chances[0]
    judged = [each for each in chances if each.above is not None and each.p is not None]
    if not judged:
        return Chance(verdict="No session's pins could be tested against chance; each one's reason is below.")
    logs = [math.log(max(each.p or 0, 1e-300)) for each in judged]
    p = float(chdtrc(2 * len(logs), -2 * sum(logs)))
    above = bool(judged[0].above) if len(judged) == 1 else p < LEVEL
    passed, left = sum(bool(each.above) for each in judged), len(chances) - len(judged)
    verdict = (
        f"Taken together, the sessions {'beat' if above else 'do not beat'} chance "
        f"({'p < 0.001' if p < 0.001 else f'p = {p:.3f}'}, by Fisher's method). "
        f"{passed} of {len(judged)} beat chance alone"
    )
    verdict += ", and the others' pins may all be false." if 0 < passed < len(judged) else "."
    return Chance(above, p, verdict=verdict + (f" {left} more could not be judged." if left else ""))


def _why_no_areas(sessions: Sequence[Facts], outlines: Areas, inside: Sequence[np.ndarray]) -> str:
    if not any(each.tracks for each in sessions):
        return "There is no track, so the areas cannot be compared. `mindpin track` adds one."
    if any(len(each.responses) for each in sessions) and not any(mask.any() for mask in inside):
        swapped = any(inside_areas(outlines, each.positions[:, ::-1]).any() for each in sessions)
        remedy = "They would if their corners were swapped: GeoJSON puts longitude first."
        return f"No stimuli fell in the areas. {remedy if swapped else 'Check that they lie on the route.'}"
    return why_no_sizes([each.responses for each in sessions])


def _unplaced(sessions: Sequence[Facts]) -> list[str]:
    names = [each.name for each in sessions if len(each.responses) and np.isnan(each.positions).all()]
    text = f"{listed(names)}: no stimulus has a position, so these count in the mean but in no area."
    return [text] if names else []


def _area_json(area: AreaSize) -> dict[str, Any]:
    size = area.size
    return asdict(area) | {
        "size": size and size.size,
        "interval": size and [size.low, size.high],
        "enough": area.enough,
    }


def _session_json(facts: Facts, attention: Attention) -> dict[str, Any]:
    people = [
        {
            "name": person.name,
            "usable": person.usable()[0] / max(person.usable()[1], 1),
            "trials": person.trials,
            "rejections": dict(person.rejections),
            "samples": asdict(person.coverage),
            "clock": person.clock and asdict(person.clock),
        }
        for person in facts.people
    ]
    return {
        "name": facts.name,
        "stimuli": facts.stimuli,
        "pins": facts.pins,
        "chance": facts.chance.brief(),
        "people": people,
        "counts": [each._asdict() for each in facts.counts],
        "attention": [asdict(each) for each in attention.stretches],
    }
