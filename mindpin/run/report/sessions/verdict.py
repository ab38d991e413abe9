"""The three questions that a report opens with, answered in plain words."""

from collections.abc import Sequence

from mindpin.core.wording import counted, listed
from mindpin.processor.attention.sizes import FEWEST_TARGETS, amplitude, pooled
from mindpin.run.report.parts.page import NO, PARTLY, UNKNOWN, YES, Answer
from mindpin.run.report.parts.waves import Waves
from mindpin.run.report.parts.wording import decimal, percent
from mindpin.run.report.sessions.facts import Facts, Person
from mindpin.store.chance import Chance

GOOD, POOR = 0.8, 0.5  # usable shares: everyone above the first is good, and the mean under the second is not


def recording_answer(sessions: Sequence[Facts]) -> Answer:
    people = [person for each in sessions for person in each.people]
    with_trials = [person for person in people if person.trials]
    usable, total = map(sum, zip(*(person.usable() for person in with_trials or people), strict=True))
    why = f"{percent(usable, total)} of {'all trials' if with_trials else 'the time'} had usable EEG."
    if not total:
        return Answer("Was the recording good?", NO, "It holds under a second of EEG.")
    weak = sorted((person for person in people if _share(person) < GOOD), key=_share)
    if weak:
        why += f" It was under {GOOD:.0%} for {listed([_with_cause(person) for person in weak], 3)}."
    lost = sum(person.coverage.missing + person.coverage.interpolated for person in people)
    expected = lost + sum(person.coverage.received for person in people)
    why += f" {percent(lost, expected, 1)} of the samples were lost." if lost else " No samples were lost."
    if doubted := [person.name for person in people if person.clock and person.clock.doubt]:
        why += f" The clock of {listed(doubted, 3)} is in doubt."
    answer = NO if usable < POOR * total else PARTLY if weak or doubted else YES
    return Answer("Was the recording good?", answer, why)


def _share(person: Person) -> float:
    usable, total = person.usable()
    return usable / max(total, 1)


def _with_cause(person: Person) -> str:
    cause = "".join(f", mostly {name}" for name, _ in person.rejections.most_common(1))
    return f"{person.name} ({percent(*person.usable())}{cause})"


def p300_answer(sessions: Sequence[Facts], waves: Waves) -> Answer:
    alone = len({person.name for each in sessions for person in each.people}) == 1
    question = f"Did the {'person' if alone else 'group'} show a P300?"
    if not any(len(each.responses) for each in sessions):
        what = "No stimulus is labelled" if any(each.stimuli for each in sessions) else "There are no stimuli"
        return Answer(question, UNKNOWN, f"{what}, so targets cannot be set against non-targets.")
    targets = sum(each.responses.usable_targets() for each in sessions)
    whole, peak = pooled([amplitude(each.responses) for each in sessions]), waves.peak()
    if whole is None or peak is None or targets < FEWEST_TARGETS:
        why = f"It takes {FEWEST_TARGETS} usable targets, and non-targets to set them against."
        return Answer(question, UNKNOWN, f"{why} This has {counted(targets, 'target')}.")
    errors = f"{decimal(whole.value / whole.variance**0.5, 1)} standard errors"
    response = f"The response to {counted(targets, 'target')}"
    if not whole.is_clear():
        why = f"{response} did not stand out from that to the non-targets ({errors})."
        return Answer(question, NO, f"{why} A small P300 may need more targets to show.")
    channel, milliseconds, microvolts = peak
    why = (
        f"Targets differ from non-targets by {'+' * (microvolts > 0)}{decimal(microvolts, 1)} µV "
        f"at {channel}, {round(milliseconds, -1):.0f} ms after the stimulus. "
        f"{response} stands {errors} above the noise."
    )
    if microvolts < 0:
        why += " A P300 is positive at Cz and Pz: check the reference, and whether leads were reversed."
    return Answer(question, YES if microvolts > 0 else PARTLY, why)


def chance_answer(chance: Chance) -> Answer:
    return Answer(
        "Do the pins beat chance?", {True: YES, False: NO, None: UNKNOWN}[chance.above], chance.verdict
    )
