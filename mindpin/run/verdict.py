"""What the second pass found, in plain words."""

from collections.abc import Sequence

from mindpin.core.records import Moment
from mindpin.core.wording import counted, listed
from mindpin.processor.teaching.scan_chance import ScanTest
from mindpin.processor.teaching.second_pass import FEWEST_SHARED, Basis, Review, Teaching, Test
from mindpin.store.chance import LEVEL, Chance

_TEACHING = {
    Teaching.USED: "Self-teaching: {people} people taught one another on {shared} stimuli, with no labels.",
    Teaching.NO_BETTER: "Self-teaching did no better than {start}, so its scores were kept.",
    Teaching.NOT_ASKED: "Self-teaching is off: these are the causal scores of {start}.",
    Teaching.OTHER_FUSION: "Self-teaching goes only with --fusion sum: these are the scores of {start}.",
    Teaching.ALONE: "Self-teaching needs two or more people: these are the scores of {start}.",
    Teaching.TOO_SHORT: "Self-teaching needs {fewest} shared stimuli: these are the scores of {start}.",
    Teaching.TOO_LARGE: "The session is too large for self-teaching: these are the scores of {start}.",
}


def chance_of(
    review: Review, scan: ScanTest | None, peaks: int, *, trained: bool, warnings: Sequence[str] = ()
) -> Chance:
    """`peaks` counts the scan's pins. Where there are stimuli too, `above` is their verdict."""
    start = "the model" if trained else "a textbook P300"
    facts = {"people": len(review.people), "shared": review.shared, "start": start, "fewest": FEWEST_SHARED}
    teaching = _TEACHING[review.teaching].format(**facts) if review.moments else ""
    pins, test = sum(moment.detected for moment in review.moments), review.test
    sentences = []
    if test:
        sentences.append(_stimuli_verdict(test, review.moments, pins))
    elif review.moments or not (scan or peaks):
        sentences.append(f"Whether the pins beat chance cannot be judged: {_why_not(review)}.")
    if scan or peaks:
        sentences.append(_scan_verdict(scan, peaks))
    p = test.p if test else scan.p if scan and not pins else None
    false_share = None
    if p is not None and pins + peaks:
        of_scan = min(peaks, scan.false_pins) if scan and scan.p < LEVEL else peaks
        false_share = round(((test.false_share * pins if test else 0) + of_scan) / (pins + peaks), 3)
    above = None if p is None else p < LEVEL
    return Chance(above, p, false_share, " ".join(sentences), (*_reversal(review), *warnings), teaching)


def _stimuli_verdict(test: Test, moments: Sequence[Moment], pins: int) -> str:
    subject = "The pins" if pins else "There are no pins, and the scores"
    verdict = f"{subject} {'beat' if test.p < LEVEL else 'do not beat'} chance ({_p(test.p)})"
    if test.basis is not Basis.AGREEMENT:
        targets = [moment.detected for moment in moments if moment.is_target]
        others = [moment.detected for moment in moments if moment.is_target is False]
        found = f"{sum(targets)} of {counted(len(targets), 'target')} got a pin"
        if test.basis is Basis.TARGETS_ONLY:
            return f"{verdict}. Against random times the AUC is {test.auc:.2f}, and {found}."
        found += f", and {sum(others)} of {len(others)} others"
        found += f", so {test.false_share:.0%} of those pins are false" if any(targets + others) else ""
        return f"{verdict}. By the labels the AUC is {test.auc:.2f}: {found}."
    if not test.upright:
        return (
            f"{verdict}: people's scores agree, but the rare answers may be the low scores and not the pins."
        )
    if test.p >= LEVEL:
        doubt = ", so every pin may be false" if pins else ""
        return f"{verdict}: people agree no more than at other times{doubt}."
    return f"{verdict}: people answered together. {_share(test.false_share, pins)}".strip()


def _scan_verdict(scan: ScanTest | None, peaks: int) -> str:
    if not peaks:
        return "The scan found nothing."
    ours = f"The scan's {counted(peaks, 'pin')}"
    if scan is None:
        return f"{ours} cannot be judged against chance, which takes two or more people for some minutes."
    if scan.p >= LEVEL:
        return f"{ours} did not beat chance ({_p(scan.p)}), so all may be false."
    return f"{ours} beat chance ({_p(scan.p)}). {_share(min(1, scan.false_pins / peaks), peaks)}"


def _why_not(review: Review) -> str:
    if review.teaching is Teaching.TOO_LARGE:
        return "the session is too large for the test"
    if not review.moments:
        return "there are no stimuli"
    if not review.people:
        return "no stimulus has usable EEG"
    if len(review.people) == 1:
        return "that takes labelled targets, or two or more people"
    return f"that takes labelled targets, or {FEWEST_SHARED} shared stimuli, and there are {review.shared}"


def _share(share: float, pins: int) -> str:
    """To the nearest twentieth, since the estimate is no better."""
    return (
        f"Roughly {max(5, 5 * round(20 * share))}% of the {counted(pins, 'pin')} may be false."
        if pins
        else ""
    )


def _p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def _reversal(review: Review) -> list[str]:
    if not review.reversed:
        return []
    names, option = listed(review.reversed), "--invert " + ",".join(review.turn_over or ("none",))
    if len(review.reversed) == len(review.people):
        return [
            f"The answers of {names} are the negative of the P300 that was expected: their leads may be "
            f"reversed, or the model may not suit them. If it is the leads, process again with {option}."
        ]
    return [
        f"The answers of {names} run against the others': their leads may be reversed. "
        f"If so, process again with {option}."
    ]
