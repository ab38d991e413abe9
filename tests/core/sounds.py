"""Made-up outdoor sound, with the true time of each event. Full scale is 1."""

import numpy as np

RUMBLE_RMS = 0.01
RUMBLES = {
    "traffic": lambda hertz: 1 / (1 + (hertz / 150) ** 2) + 0.003,
    "deep": lambda hertz: 1 / (1 + (hertz / 120) ** 4),
    "pink": lambda hertz: (hertz + 20) ** -0.5,
    "hiss": lambda hertz: np.ones_like(hertz),
}


def coloured(rng, count, rate, gain):
    """Noise of RMS 1, with the amplitude `gain(hertz)` at each frequency."""
    spectrum = np.fft.rfft(rng.standard_normal(count)) * gain(np.fft.rfftfreq(count, 1 / rate))
    noise = np.fft.irfft(spectrum, count)
    return noise / noise.std()


def loudness(rng, seconds):
    """A function of time that wanders over 20 dB, to a new level every 1.5 s."""
    knots = np.arange(0, seconds + 3, 1.5)
    levels = rng.uniform(-10, 10, len(knots))
    return lambda times: RUMBLE_RMS * 10 ** (np.interp(times, knots, levels) / 20)


def event(rng, rate, kind):
    """One sound, whose RMS is about 1 as it begins."""
    times = np.arange(round(0.3 * rate)) / rate
    pitch = rng.uniform(400, 3000)
    if kind == "clap":
        return rng.standard_normal(len(times)) * np.exp(-times / rng.uniform(0.02, 0.08))
    if kind == "knock":
        band = coloured(rng, len(times), rate, lambda hertz: np.exp(-((3 * (hertz / pitch - 1)) ** 2)))
        return band * np.exp(-times / 0.04)
    if kind == "beep":  # it starts and ends at once
        return np.sqrt(2) * np.sin(2 * np.pi * pitch * times)
    partials = sum(np.sin(2 * np.pi * k * pitch / 4 * times) / k for k in range(1, 6))  # a horn
    return partials * np.minimum(np.minimum(times / 0.01, times[::-1] / 0.03), 1)


def footfalls(rng, seconds, rate, walkers):
    """Each walker has a pace, a loudness and a sound, which vary from step to step. They pause at times."""
    sound, times = np.zeros(round((seconds + 1) * rate)), np.arange(round(0.12 * rate)) / rate
    for _ in range(walkers):
        pace, corner, size = 1 / rng.uniform(1.5, 1.95), rng.uniform(300, 3000), rng.uniform(2, 8)
        at = rng.uniform(0, 1)
        while at < seconds:
            step = coloured(
                rng, len(times), rate, lambda hertz, corner=corner: 1 / (1 + (hertz / corner) ** 2)
            )
            first, gain = round(at * rate), size * RUMBLE_RMS * 10 ** (rng.normal(0, 2) / 20)
            sound[first : first + len(times)] += gain * step * np.exp(-times / 0.025)
            at += pace * rng.normal(1, 0.02) + (rng.uniform(3, 15) if rng.random() < 0.01 else 0)
    return sound[: round(seconds * rate)]


def scene(seed, seconds, rate, rumble="traffic", above_db=15, walkers=0, times=None):
    """The samples and the events' times. Each event is `above_db` over the rumble, or over the footfalls."""
    rng, count = np.random.default_rng(seed), round(seconds * rate)
    level = loudness(rng, seconds)
    sound = coloured(rng, count, rate, RUMBLES[rumble]) * level(np.arange(count) / rate)
    sound += footfalls(rng, seconds, rate, walkers)
    if times is None:
        times = np.cumsum(rng.uniform(1, 5, round(seconds)))
        times = times[times < seconds - 1]
    for at in times:
        samples = event(rng, rate, rng.choice(["clap", "knock", "beep", "horn"]))
        first, under = round(at * rate), max(level(at), 5 * RUMBLE_RMS * bool(walkers))
        sound[first : first + len(samples)] += samples * under * 10 ** (above_db / 20)
    return (sound / 4).astype(np.float32), np.asarray(times)


def tally(found, true):
    """The error of the onset nearest to each event, and the number of onsets over 50 ms from any event."""
    apart = np.subtract.outer(np.append(found, -1e9), np.append(true, 1e9))
    errors = apart[abs(apart).argmin(axis=0), np.arange(apart.shape[1])][:-1]
    return errors, int((abs(apart[:-1]).min(axis=1) > 0.05).sum())
