"""The section on waveforms, which a session's report and an evaluation's share."""

from collections.abc import Iterator

import numpy as np

from mindpin.core.progress import progress
from mindpin.processor.trials.batch import NONTARGET, TARGET, UNKNOWN
from mindpin.processor.trials.filters import SLOW
from mindpin.run.report.parts.charts import Series, line_chart
from mindpin.run.report.parts.page import Figure, Heading, Part, Section
from mindpin.run.report.parts.waves import MILLISECONDS, Classes, Waves

MOST_PEOPLE = 60  # with figures of their own
_CLASS_NAMES = {NONTARGET: "non-target", TARGET: "target", UNKNOWN: "unlabelled"}


def waves_section(waves: Waves) -> Section:
    if not waves.group:
        return Section("Waveforms", ["No stimulus has usable EEG, so there is nothing to average."])
    parts: list[Part] = [
        "Mean EEG of the usable trials, from a baseline of the 250 ms before the stimulus. Positive is up, "
        f"and bands are 95% intervals. The causal filter ({SLOW.low:g} to {SLOW.high:g} Hz) delays each wave "
        "by about 35 ms."
    ]
    if not any(TARGET in kinds for kinds in waves.group.values()):
        parts.append("No usable stimulus is labelled as a target, so there is no target average.")
    if len(waves.people) == 1:
        parts.append("With one person there is no grand average.")
    else:
        parts += [
            Heading("The group"),
            *_figures(
                "Grand average", waves.group, "Each stimulus is averaged over people; n counts stimuli."
            ),
            Heading("Each person"),
        ]
    names = sorted(waves.people)[:MOST_PEOPLE]
    with progress("Drawing waveforms", len(names)) as advance_to:
        for done, name in enumerate(names):
            parts += _figures(name, waves.people[name])
            advance_to(done)
    if len(waves.people) > len(names):
        parts.append(f"Only the first {len(names)} of {len(waves.people):,} people are drawn.")
    return Section("Waveforms", parts)


def _figures(who: str, channels: dict[str, Classes], note: str = "") -> Iterator[Figure]:
    """One for each channel, on one scale."""
    lines = {
        channel: [
            Series(f"{name} (n = {each.count:,})", MILLISECONDS, each.mean(), each.interval())
            for kind, name in _CLASS_NAMES.items()
            if (each := kinds.get(kind))
        ]
        for channel, kinds in channels.items()
    }
    drawn = np.concatenate(
        [np.ravel(y) for some in lines.values() for line in some for y in line.band or [line.y]]
    )
    room = 0.05 * np.ptp(drawn) + 0.1
    for channel, some in lines.items():
        y_range = (drawn.min() - room, drawn.max() + room)
        chart = line_chart(some, "time after the stimulus (ms)", "amplitude (µV)", y_range=y_range, level=0)
        yield Figure(f"{who}, {channel}", chart, note)
