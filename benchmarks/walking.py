"""A model of a walk, to lay over seated EEG. Its sizes are assumptions: call its figures modelled.

It shares no code with the correction that it tests, nor with the simulator.
"""

from dataclasses import dataclass, replace

import numpy as np

from mindpin.core.records import TIMELINE_RATE

BLINKS_A_SECOND, SHIFTS_A_SECOND = 20 / 60, 2.5
GAZE_SPREAD = 15.0 * np.array([5.0, 7.0])  # µV: 15 a degree, up and down and sideways
SHIFT_SECONDS = 0.04
HARMONICS = np.arange(1.0, 9)  # of the stride, which is two steps


@dataclass(frozen=True)
class Walk:
    """The defaults are the model that docs/benchmarks.md describes. The rest are for harder cases."""

    eyes: bool = True
    steps: bool = True
    in_step: bool = False
    eog_channels: int = 2  # 1 is the vertical alone
    leak: float = 0.1  # the share of the EEG that the EOG holds
    pace: float | None = None  # steps a second; None draws each person's
    stride_spread: float = 0.02  # from one stride to the next
    pace_drift: float = 0.0  # the pace swings by this share over about a minute and a half
    stops: bool = False  # stand for 5 to 20 s after each 20 to 60 s
    sway: float = 15.0  # µV RMS
    sway_spread: float = 0.0  # of each step's size
    fall_off: float = 1.0  # harmonic k has about k ** -fall_off of the first one's amplitude


def walking(eeg, rate, seed=0, **choices):
    """From seated (person, channel, sample) µV to (EEG, EOG). `choices` are the fields of `Walk`.

    The EOG is (person, 2, sample), with NaN in a slot that was not recorded.
    """
    walk, (people, channels, length) = Walk(**choices), eeg.shape
    times = np.arange(length) / rate
    eeg, eog = np.array(eeg, float), np.full((people, 2, length), np.nan)
    for person in range(people):
        eye_random, sway_random = (np.random.default_rng([seed, person, part]) for part in (1, 2))
        gait_random = np.random.default_rng([seed, 0 if walk.in_step else person, 3])
        if walk.steps:
            eeg[person] += _sway(walk, *_gait(walk, times, gait_random), channels, sway_random)
        if walk.eyes:
            at_scalp, at_eyes = _eyes(times, channels, eye_random)
            brain = np.nan_to_num(eeg[person] - np.nanmedian(eeg[person], axis=-1, keepdims=True))
            at_eyes += walk.leak * brain.mean(axis=0) + eye_random.normal(0, 2, at_eyes.shape)
            eog[person, : walk.eog_channels] = at_eyes[: walk.eog_channels]
            eeg[person] += at_scalp
    return eeg, eog


def walking_timeline(timeline, seed=0, **choices):
    """The same over a timeline without jumps. With eyes, the modelled EOG takes the place of a real one."""
    pieces = list(timeline.slices())
    eeg, eog = walking(np.concatenate([each.eeg for each in pieces], axis=-1), TIMELINE_RATE, seed, **choices)
    cuts = np.cumsum([each.stop - each.first for each in pieces])[:-1]
    walked = [
        replace(piece, eeg=own_eeg, eog=own_eog if Walk(**choices).eyes else piece.eog)
        for piece, own_eeg, own_eog in zip(
            pieces, np.split(eeg, cuts, -1), np.split(eog, cuts, -1), strict=True
        )
    ]
    return replace(timeline, slices=walked.__iter__)


def _events(rate, seconds, least_gap, random):
    gaps = least_gap + random.exponential(1 / rate - least_gap, int(2 * rate * seconds) + 20)
    return np.cumsum(gaps)


def _eyes(times, channels, random):
    """What blinks and gaze add to the scalp's channels, and to the vertical and horizontal EOG."""
    blinks = np.zeros(len(times))
    for start in _events(BLINKS_A_SECOND, times[-1], 0.4, random):
        seconds, size = random.uniform(0.2, 0.4), random.uniform(150, 350)
        during = slice(*np.searchsorted(times, (start, start + seconds)))
        # The lid falls faster than it rises.
        blinks[during] += size * np.sin(np.pi * ((times[during] - start) / seconds) ** 0.75) ** 2
    shifts = _events(SHIFTS_A_SECOND, times[-1], 0.1, random)
    corners = np.column_stack([shifts, shifts + SHIFT_SECONDS]).ravel()
    up, sideways = (
        np.interp(times, corners, np.repeat(random.normal(0, spread, len(shifts) + 1), 2)[1:-1])
        for spread in GAZE_SPREAD
    )
    blink_shares = np.sort(random.uniform(0.05, 0.10, channels))[::-1]  # less toward the back of the head
    shares = [blink_shares, blink_shares * random.uniform(1.2, 1.8), random.uniform(-0.03, 0.03, channels)]
    return np.transpose(shares) @ [blinks, up, sideways], np.array([blinks + up, sideways])


def _gait(walk, times, random):
    """At each time, the strides taken so far, and whether the person is moving (0 to 1)."""
    pace = walk.pace or random.triangular(1.5, 1.72, 1.95)
    count = int(times[-1] * pace) + 4
    swing = walk.pace_drift * np.sin(2 * np.pi * (np.arange(count) / 77 + random.random()))
    lasting = 2 / (pace * (1 + swing)) * (1 + walk.stride_spread * random.normal(size=count))
    strides = np.interp(times, np.cumsum(lasting) - lasting[0] * (1 + random.random()), np.arange(count))
    if not walk.stops:
        return strides, np.ones(len(times))
    changes = np.cumsum(random.uniform((20, 5), (60, 20), (int(times[-1] / 25) + 1, 2)))
    stops_so_far = np.searchsorted(changes[::2], times)
    corners = np.column_stack([changes - 0.5, changes + 0.5]).ravel()
    moving = np.interp(times, corners, np.resize([1, 0, 0, 1], len(corners)))
    return strides + random.random(len(changes))[stops_so_far], moving


def _sway(walk, strides, moving, channels, random):
    """One person's own waveform, alike in their channels. Each step counts twice what a stride does."""
    sizes = HARMONICS**-walk.fall_off * np.where(HARMONICS % 2, 0.5, 1.0)
    common, own = (random.normal(size=(rows, len(HARMONICS), 2)) @ [1, 1j] for rows in (1, channels))
    weights = sizes * (common + 0.5 * own)
    weights *= walk.sway / np.sqrt((np.abs(weights) ** 2).sum(axis=1, keepdims=True) / 2)
    steps = np.arange(2 * strides.max() + 2)
    forces = np.interp(2 * strides, steps, 1 + walk.sway_spread * random.normal(size=len(steps)))
    return moving * forces * (weights @ np.exp(2j * np.pi * HARMONICS[:, None] * strides)).real
