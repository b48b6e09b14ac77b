"""A recursive filter that takes its signal in blocks, at little cost per call."""

import numpy as np
from scipy import signal

_SHORT = 32


class LiveFilter:
    """`filters.causal` for (time, channel) blocks.

    A call of `sosfilt` costs more than a short block's arithmetic. The filter is linear, so
    one matrix, found by passing the identity through `sosfilt`, takes a short block and the
    state before it to the output and the state after it.
    """

    def __init__(self, sections: np.ndarray | None) -> None:
        self._sections = sections
        self._state: np.ndarray | None = None
        if sections is not None:
            self._steady = signal.sosfilt_zi(sections).reshape(-1, 1)
            units = (np.eye(n + len(self._steady)) for n in range(1, _SHORT + 1))
            self._matrices = [self._through(unit) for unit in units]

    def reset(self) -> None:
        """Start again, as if the next sample had always been there."""
        self._state = None

    def __call__(self, block: np.ndarray) -> np.ndarray:
        if self._sections is None:
            return block
        count = len(block)
        state = self._steady * block[:1] if self._state is None else self._state
        both = np.concatenate([block, state])
        both = self._matrices[count - 1].dot(both) if count <= _SHORT else self._through(both)
        self._state = both[count:]
        return both[:count]

    def _through(self, both: np.ndarray) -> np.ndarray:
        """From a block on top of its state to the output on top of the next state."""
        count, width = len(both) - len(self._steady), both.shape[1]
        state = both[count:].reshape(-1, 2, width)
        output, state = signal.sosfilt(self._sections, both[:count], axis=0, zi=state)
        return np.concatenate([output, state.reshape(-1, width)])


def group_delay(sections: np.ndarray | None, frequency: float, rate: float) -> float:
    """The seconds by which a filter holds back the envelope of a tone of `frequency` Hz."""
    if sections is None:
        return 0.0
    step = 1e-3
    _, (low, high) = signal.freqz_sos(sections, worN=[frequency, frequency + step], fs=rate)
    return float(-np.angle(high / low) / (2.0 * np.pi * step))
