"""The report's section on attention: over time, along the route, and by area."""

from collections.abc import Iterator, Sequence

import numpy as np

from mindpin.processor.attention.areas import AreaSize
from mindpin.run.report.parts.page import Caution, Figure, Heading, Part, Section, Table
from mindpin.run.report.parts.wording import NOTHING, TOO_LITTLE, decimal
from mindpin.run.report.sessions.attention_charts import area_chart, route_chart, time_chart
from mindpin.run.report.sessions.facts import Facts
from mindpin.run.report.sessions.findings import Findings

_MOST_SESSIONS = 20  # with figures of their own


def attention_section(findings: Findings) -> Section:
    measured = [pair for pair in zip(findings.sessions, findings.attention, strict=True) if pair[1].stretches]
    parts: list[Part] = []
    if measured:
        parts.append(
            "The P300 to the targets shrinks where the surroundings take more attention. Its size here is "
            "targets less non-targets, where 1 is the session's mean and 0 is no P300. It also falls with "
            "fatigue, so one pass cannot tell a place from time on task."
        )
    parts += findings.named([[each.reason] for each in findings.attention])
    parts += map(Caution, findings.attention_warnings())
    for facts, attention in measured[:_MOST_SESSIONS]:
        of = f", {facts.name}" if len(findings.sessions) > 1 else ""
        note = "Each stretch's size, boxed by its 95% interval. Luck alone sets one in twenty apart from 1."
        parts.append(Figure(f"Over time{of}", time_chart(facts, attention), note))
        if _is_placed(facts):
            chart = route_chart(facts, attention, findings.outlines)
            note = "The track, coloured by size alone: see the intervals over time. North is up."
            parts.append(Figure(f"Along the route{of}", chart, note))
    if len(measured) > _MOST_SESSIONS:
        parts.append(f"Only the first {_MOST_SESSIONS} of {len(measured)} sessions are drawn.")
    no_track = "No track covers the tones, so attention is shown by time alone. `mindpin track` adds one."
    parts += findings.named(
        [
            [no_track] if attention.stretches and not _is_placed(facts) else []
            for facts, attention in zip(findings.sessions, findings.attention, strict=True)
        ]
    )
    return Section("Attention along the route", [*parts, *_area_parts(findings)])


def _is_placed(facts: Facts) -> bool:
    return bool(np.isfinite(facts.positions).any())


def _area_parts(findings: Findings) -> Iterator[Part]:
    if not findings.areas:
        return
    yield Heading("By area")
    yield from map(Caution, findings.area_warnings)
    yield area_table(findings.areas)
    if sure := [area for area in findings.areas if area.enough]:
        yield Figure("By area", area_chart(sure), "Bars are 95% intervals.")


def area_table(areas: Sequence[AreaSize]) -> Table:
    return Table(
        "The P300's size in each area",
        ["area", "targets", "size", "95% interval", "visits", "sessions", "rejected", "against the mean"],
        list(map(_area_cells, areas)),
        "1 is the mean of all the sessions' targets, in an area or not. The intervals hold for these people "
        "on these walks; of twenty areas that do not differ, one will seem to.",
    )


def _area_cells(area: AreaSize) -> list[str]:
    size, interval, against = NOTHING, NOTHING, TOO_LITTLE
    if area.size:
        size, interval = decimal(area.size.size), f"{decimal(area.size.low)} to {decimal(area.size.high)}"
    if area.size and area.enough:
        against = (
            "smaller"
            if area.size.high < 0.999
            else "larger"
            if area.size.low > 1.001
            else "no clear difference"
        )
    rejected = f"{area.rejected:.0%}" if area.visits else NOTHING
    return [
        area.name,
        f"{area.targets:,}",
        size,
        interval,
        str(area.visits),
        str(area.sessions),
        rejected,
        against,
    ]
