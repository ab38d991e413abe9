"""Epochs as a few numbers each, in which a P300's prior is round and the noise is known.

A wave is B a, with a ~ N(0, I) over smooth shapes in time and space. With W a person's whitener and z a
whitened epoch, the features f = G S⁻¹ (W B)' z have the covariance Q = G S⁻¹ G, and a target adds Q a to
them. G = (W B)' (W B) is the covariance that the noise model expects of (W B)' z, and S the one it has.
"""

from dataclasses import dataclass

import numpy as np

from mindpin.core.records import Floats
from mindpin.processor.methods.templates import prior_waves
from mindpin.processor.trials.batch import Trials
from mindpin.processor.trials.noise import ORDER, whiten

_WAVES, _MOST_PATTERNS = 12, 6  # shapes in time, and across the channels
_FINER_PATTERNS = 0.7  # a P300 is somewhat broader over the scalp than the rest of the EEG
_TRUST_IN_USUAL = 0.5  # the weight of a person's usual noise against a trial's own energy
_TRUST_IN_NOISE_MODEL = 4  # trials for each feature at which S and G count the same
_AT_ONCE = 4096  # trials


@dataclass(frozen=True)
class Features:
    values: Floats  # (person, stimulus, feature), less each person's mean; zero where they took no part
    present: np.ndarray  # (person, stimulus)


class FeatureSpace:
    """Fitted on everyone's usable trials, with no labels."""

    def __init__(self, trials: Trials, people: list[str], stimuli: int) -> None:
        self._people = people
        self._basis = _basis(trials)
        size = len(self._basis)
        self._whitened = np.zeros((len(people), size, trials.slow[0, :, ORDER:].size))
        for person, rows in enumerate(self._rows(trials)):
            whitener = trials.whiteners[rows].mean(axis=0, keepdims=True)
            shapes = whiten(whitener, self._basis).reshape(size, -1)
            self._whitened[person] = shapes / np.linalg.norm(shapes)  # so a'G a, which is d′², averages 1
        raw = self._projected(trials, stimuli)
        expected = self._whitened @ self._whitened.swapaxes(1, 2)
        counts, trust = raw.present.sum(axis=1)[:, None, None], _TRUST_IN_NOISE_MODEL * size
        seen = (raw.values.swapaxes(1, 2) @ raw.values + trust * expected) / (counts + trust)
        self._correction = np.linalg.solve(seen + 1e-9 * np.eye(size), expected)
        self.precisions = expected @ self._correction  # Q: (person, feature, feature)
        self.stimuli = Features(raw.values @ self._correction, raw.present)

    def of(self, trials: Trials, count: int) -> Features:
        """For other usable epochs of the same people, whose `stimuli` count up to `count`."""
        raw = self._projected(trials, count)
        return Features(raw.values @ self._correction, raw.present)

    def direction(self, template: Floats) -> Floats:
        """The unit vector a that is closest to a (channel, sample) wave, favouring the likelier shapes."""
        shapes = self._basis[..., ORDER:].reshape(len(self._basis), -1)
        gram = shapes @ shapes.T
        found = np.linalg.solve(gram + 0.01 * np.trace(gram) * np.eye(len(gram)), shapes @ template.ravel())
        return found / (np.linalg.norm(found) + 1e-12)

    def _rows(self, trials: Trials) -> list[np.ndarray]:
        number = {name: person for person, name in enumerate(self._people)}
        owners = np.array([number.get(name, -1) for name in trials.subjects], int)
        return [np.flatnonzero(owners == person) for person in range(len(self._people))]

    def _projected(self, trials: Trials, count: int) -> Features:
        values = np.zeros((len(self._people), count, len(self._basis)))
        present = np.zeros(values.shape[:2], bool)
        for person, own in enumerate(self._rows(trials)):
            if not len(own):
                continue
            weights = np.zeros(count)
            for rows in np.array_split(own, -(-len(own) // _AT_ONCE)):
                seen = whiten(trials.whiteners[rows], trials.slow[rows]).reshape(len(rows), -1)
                places = trials.stimuli[rows]
                weights[places] = 1 / (_TRUST_IN_USUAL + (1 - _TRUST_IN_USUAL) * (seen**2).mean(axis=1))
                values[person, places] = seen @ self._whitened[person].T
            present[person] = weights > 0
            values[person] -= weights @ values[person] / weights.sum()
            values[person] *= weights[:, None]
        return Features(values, present)


def _basis(trials: Trials) -> Floats:
    """(feature, channel, ORDER + sample). Across channels, a P300 is expected to spread as the EEG does."""
    some = trials.slow[:: -(-len(trials) // _AT_ONCE)].astype(float)
    some -= some.mean(axis=-1, keepdims=True)
    some /= np.linalg.norm(some, axis=(1, 2), keepdims=True) + 1e-9
    powers, patterns = np.linalg.eigh(np.einsum("ics,ids->cd", some, some))
    spread = (patterns * np.sqrt(np.maximum(powers, 1e-3 * powers[-1]))).T[::-1][:_MOST_PATTERNS]
    spread[1:] *= _FINER_PATTERNS
    waves = np.pad(prior_waves()[:_WAVES], ((0, 0), (ORDER, 0)))
    return np.einsum("pc,ws->pwcs", spread, waves).reshape(-1, *some.shape[1:])
