"""The page of `mindpin report`, and its sections on the recording and on what made it."""

from collections.abc import Iterator, Sequence

from mindpin.core.version import VERSION
from mindpin.core.wording import counted, listed
from mindpin.run.report.parts.page import Part, Section, Table, render_page
from mindpin.run.report.parts.wave_figures import waves_section
from mindpin.run.report.parts.wording import NOTHING, date_and_time, duration, is_dated, people, percent
from mindpin.run.report.sessions.attention import attention_section
from mindpin.run.report.sessions.detection import detection_section
from mindpin.run.report.sessions.facts import Facts, Person
from mindpin.run.report.sessions.findings import Findings
from mindpin.run.report.sessions.verdict import GOOD, POOR

_SIMULATED = "simulated"


def session_page(findings: Findings, title: str | None = None) -> str:
    sessions = findings.sessions
    sections = [
        _recording_section(sessions),
        waves_section(findings.waves),
        detection_section(findings),
        attention_section(findings),
        _origin_section(findings),
    ]
    cautions = findings.session_warnings()
    if any(stream.source == _SIMULATED for each in sessions for stream in each.streams):
        cautions.insert(0, "This EEG is simulated. It shows how mindpin runs, and not how well it detects.")
    title = title or (sessions[0].name if len(sessions) == 1 else f"A study of {len(sessions)} sessions")
    return render_page(title, _subtitle(sessions), sections, findings.answers(), cautions)


def _subtitle(sessions: Sequence[Facts]) -> str:
    dated = (
        sorted((each for each in sessions if is_dated(each.span[0])), key=lambda each: each.span[0])
        or sessions
    )
    dates = dict.fromkeys(date_and_time(each.span[0], each.zone) for each in (dated[0], dated[-1]))
    parts = (
        " to ".join(dates),
        duration(sum(each.span[1] - each.span[0] for each in sessions)),
        people(len({person.name for each in sessions for person in each.people})),
        counted(sum(each.stimuli for each in sessions), "stimulus", "stimuli"),
        counted(sum(each.pins for each in sessions), "pin"),
    )
    return " · ".join(parts)


def _by_session(table: Table, sessions: Sequence[Facts]) -> Table:
    """Rows begin with their session's name, which a report on one session leaves out."""
    if len(sessions) > 1:
        return table._replace(header=["session", *table.header])
    return table._replace(rows=[row[1:] for row in table.rows])


def _recording_section(sessions: Sequence[Facts]) -> Section:
    quality = Table(
        "Each person's signal",
        ["person", "trials", "usable", "samples lost", "filled in", "clock", "trials rejected, by cause"],
        [[each.name, *_person_cells(person)] for each in sessions for person in each.people],
        "Usable is a share of trials, or of seconds where there were no stimuli. Short gaps are filled in, "
        f"and longer ones lost. A recording is good if everyone has {GOOD:.0%} usable and a trusted clock, "
        f"and poor under {POOR:.0%} overall.",
    )
    counts = Table(
        "Targets counted",
        ["person", "run", "from minute", "counted", "true", "difference"],
        [
            [
                *(each.name, count.subject, str(count.run), f"{max(count.start - each.span[0], 0) / 60:.0f}"),
                *(str(count.counted), str(count.targets), _signed(count.counted - count.targets)),
            ]
            for each in sessions
            for count in each.counts
        ],
        "A count far from the true one suggests that the person was not attending to the tones.",
    )
    no_counts = "Nobody's count of the targets was entered, so it cannot be set against the true number."
    parts: list[Part] = [
        _by_session(quality, sessions),
        _by_session(counts, sessions) if counts.rows else no_counts,
    ]
    return Section("The recording", parts)


def _signed(number: int) -> str:
    return f"{number:+}".replace("-", "−") if number else "0"


def _person_cells(person: Person) -> list[str]:
    samples = person.coverage
    expected = samples.received + samples.interpolated + samples.missing
    return [
        person.name,
        f"{person.trials:,}",
        percent(*person.usable()),
        percent(samples.missing, expected, 1),
        percent(samples.interpolated, expected, 1),
        str(person.clock or NOTHING),
        ", ".join(f"{count:,} {cause}" for cause, count in person.rejections.most_common()) or "none",
    ]


def _origin_section(findings: Findings) -> Section:
    about: dict[tuple[str, str], list[str]] = {}
    for facts in findings.sessions:
        for pair in _origin(facts):
            about.setdefault(pair, []).append(facts.name)
    order = list(dict.fromkeys(what for what, _ in about))
    rows = [
        [
            what,
            text if len(names) == len(findings.sessions) or what == "Session" else f"{listed(names)}: {text}",
        ]
        for (what, text), names in sorted(about.items(), key=lambda item: order.index(item[0][0]))
    ]
    if findings.areas_file:
        rows.append(["Areas", findings.areas_file])
    rows.append(["Report by", f"mindpin {VERSION}"])
    return Section("What made this report", [Table("Inputs, model and options", ["item", "value"], rows)])


def _origin(facts: Facts) -> Iterator[tuple[str, str]]:
    start, end = facts.span
    yield "Session", f"{facts.file}, {date_and_time(start, facts.zone)}, {duration(end - start)}"
    alike: dict[str, list[str]] = {}
    for stream in facts.streams:
        kind = f"{', '.join(stream.layout.channels)} at {stream.layout.rate:g} Hz; source: {stream.source}"
        alike.setdefault(kind, []).append(stream.subject)
    yield from (("EEG", f"{listed(sorted(names), 12)}: {kind}") for kind, names in alike.items())
    yield "Track", listed(facts.tracks, 12) or "none"
    if not facts.is_scored:
        yield "Model", "none, since it has not been processed"
        return
    model, settings = facts.model, facts.settings
    yield "Model", model.description() if model.targets else "a textbook P300, with no training"
    options = [
        f"--eyes {settings.eyes or model.eyes}",
        "--self-teach" if settings.self_teach else "--no-self-teach",
        settings.learn and "--learn",
        settings.fusion and f"--fusion {settings.fusion}",
        settings.invert and f"--invert {','.join(settings.invert)}",
        settings.scan and f"--scan --false-alarms {settings.false_alarms:g}",
    ]
    yield "Options", " ".join(each for each in options if isinstance(each, str) and each)
    if facts.chance.teaching:
        yield "Self-teaching", facts.chance.teaching.removeprefix("Self-teaching: ")
    yield "Scored by", f"mindpin {facts.version}" if facts.version else "a version that was not recorded"
