"""All-or-nothing supply with an announced window.

The information state of period t says whether t has supply, and what was announced for
t+1 ... t+M (cut at the horizon). A batch of them is a 0/1 array of shape (rows, 1 + width).

True supply is a two-state chain; independent supply is the chain with equal rows. Each period
is announced once, perhaps wrongly. That state is sufficient, and it moves by binary
draws: the truth of the new period is revealed, then the window is filled up.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asipyomo.core.arrays import Array, all_windows, window_index
from asipyomo.core.limits import UNCOUNTED
from asipyomo.core.process.information import NO_INFO


@dataclass(frozen=True)
class Supply:
    """A Markov chain: `chain[t-1]` is P(supply in t) after an outage and after supply."""

    chain: tuple[tuple[float, float], ...]
    window: int = 0
    false_alarm: float = 0.0
    missed_outage: float = 0.0
    known: tuple[int, ...] = ()

    @classmethod
    def certain(cls, periods: int) -> "Supply":
        return cls(((1.0, 1.0),) * periods)

    @property
    def periods(self) -> int:
        return len(self.chain)

    @cached_property
    def markov(self) -> bool:
        return any(after_outage != after_supply for after_outage, after_supply in self.chain)

    @cached_property
    def reliable(self) -> bool:
        """True if every period is sure to have supply."""
        return all(row == (1, 1) for row in self.chain) and all(self.known)

    @property
    def noisy(self) -> bool:
        return self.window > 0 and self.false_alarm + self.missed_outage > 0

    @property
    def memory(self) -> int:
        """2 if the current flag says something about the future that the window does not."""
        return 2 if self.markov and (self.noisy or self.window == 0) else 1

    def width(self, t: int) -> int:
        """How many later periods are announced in period t."""
        return max(0, min(self.window, self.periods - t))

    @cached_property
    def window_counts(self) -> list[int]:
        """By period, how many windows there are; counting stops at 2^200."""
        full = min(self.window, 200, self.periods - 1)
        return [2**full] * (self.periods - full) + [2**width for width in range(full - 1, -1, -1)]

    def possible(self) -> bool:
        """Whether noisy announcements could ever read as `known`."""
        if not (self.noisy and self.known):
            return True
        return bool(self._forward(1, np.array([self.known], dtype=np.uint8)).any())

    # One period's draws

    def advance(self, t: int, info: Array) -> tuple[Array, Array, Array]:
        """Every transition from the states of t-1 to those of t: source row, state, chance."""
        rows, chance = np.arange(len(info)), np.ones(len(info))
        for supply_chance, extend in self._draws(t):
            p = supply_chance(info)
            both = np.column_stack([1 - p, p])
            source, value = np.nonzero(both)
            rows, chance = rows[source], chance[source] * both[source, value]
            info = extend(info[source], value.astype(np.uint8))
        return rows, info, chance

    def sample(self, t: int, info: Array, uniform: Callable[[str, int], Array]) -> Array:
        """Random states of period t; `uniform(what, period)` gives a number for each row.

        Exact announcements use the number of the period that they tell of, so that windows of
        any length see the same supply.
        """
        for k, (supply_chance, extend) in enumerate(self._draws(t)):
            if k == 0:
                u = uniform("supply", t)
            else:
                u = uniform("signal" if self.noisy else "supply", t + info.shape[1])
            info = extend(info, (u < supply_chance(info)).astype(np.uint8))
        return info

    def _draws(self, t: int) -> Iterator[tuple[Callable[..., Array], Callable[..., Array]]]:
        yield (
            lambda info: self._reveal(t, info),
            lambda info, value: np.column_stack([value, info[:, 2:]]),
        )
        carried = 0 if t == 1 else max(self.width(t - 1) - 1, 0)
        for _ in range(self.width(t) - carried):
            yield (
                lambda info: self._announce(t, info),
                lambda info, value: np.column_stack([info, value]),
            )

    def _reveal(self, t: int, info: Array) -> Array:
        """P(supply in t), given the state of t-1."""
        if t > self.periods:
            return np.zeros(len(info))
        if t == 1:
            return np.full(len(info), float(self.known[0] if self.known else self.chain[0][0]))
        if info.shape[1] == 1:
            return np.array(self.chain[t - 1])[info[:, 0]]
        if not self.noisy:
            return info[:, 1].astype(float)
        later = np.ones((len(info), 2))  # likelihood of the later announcements, by the truth
        for k in range(info.shape[1] - 1 if self.markov else 1, 1, -1):
            later = _normalised((later * self._signal[info[:, k]]) @ self._matrix(t - 1 + k).T)
        joint = self._matrix(t)[info[:, 0]] * self._signal[info[:, 1]] * later
        return _share(joint, otherwise=info[:, 1])

    def _announce(self, t: int, info: Array) -> Array:
        """P(the next announcement is "supply"), given the state of t so far."""
        period = t + info.shape[1]
        if period <= len(self.known):
            return np.full(len(info), float(self.known[period - 1]))
        if not self.noisy:
            return np.array(self.chain[period - 1])[info[:, -1]]
        last = np.eye(2)[info[:, -1]]
        belief = self._forward(t, info) if self.markov else last
        belief = np.where(belief.any(axis=1, keepdims=True), belief, last)
        return _share(belief @ self._matrix(period) @ self._signal.T, otherwise=info[:, -1])

    def _forward(self, t: int, info: Array) -> Array:
        """Bayes' rule: the belief about the last announced period; zeros if it is impossible."""
        belief = np.eye(2)[info[:, 0]]
        for k in range(1, info.shape[1]):
            belief = _normalised(belief @ self._matrix(t + k) * self._signal[info[:, k]])
        return belief

    def _matrix(self, t: int) -> Array:
        return np.array([[1 - p, p] for p in self.chain[t - 1]])

    @cached_property
    def _signal(self) -> Array:
        """P(announcement | truth), indexed [announcement, truth]."""
        miss, alarm = self.missed_outage, self.false_alarm
        return np.array([[1 - miss, alarm], [miss, 1 - alarm]])

    # For recursions over all windows

    def expectation(self, t: int) -> Callable[[Array, Array], Array]:
        """The operator that averages values of period t+1 given the state of period t.

        It takes the values without and with supply, each (..., windows of t+1), and returns
        (memory, ..., windows of t); the first axis is the current flag where that matters.
        """
        width, grows = self.width(t), self.width(t + 1) == self.width(t)
        if self.noisy or width == 0:
            return self._general_expectation(t)
        half = 2 ** (width - 1)
        chain = np.array(self.chain[t + width] if grows else (0.0, 0.0))
        chances = chain[np.arange(2 * half) & 1].reshape(2, half) if self.markov else chain

        def average(without: Array, with_supply: Array) -> Array:
            result = np.empty((1, *without.shape[:-1], 2 * half))
            for flag, values in enumerate((without, with_supply)):
                part = result[0, ..., flag * half : (flag + 1) * half]
                if grows:
                    np.multiply(values[..., 0::2], 1 - chances[flag], out=part)
                    part += values[..., 1::2] * chances[flag]
                else:
                    part[...] = values
            return result

        return average

    def _general_expectation(self, t: int) -> Callable[[Array, Array], Array]:
        before = all_windows(self.width(t) + 1)[(2 - self.memory) << self.width(t) :]
        rows, after, chance = self.advance(t + 1, before)
        starts, target = np.searchsorted(rows, np.arange(len(before))), window_index(after)

        def average(without: Array, with_supply: Array) -> Array:
            values = np.concatenate([without, with_supply], axis=-1)[..., target] * chance
            result = np.add.reduceat(values, starts, axis=-1)
            return np.moveaxis(result.reshape(*without.shape[:-1], self.memory, -1), -2, 0)

        return average

    def average_at_start(self, without: Array, with_supply: Array) -> float:
        """The mean over the first states of values by window."""
        _, info, chance = self.advance(1, NO_INFO)
        return float(np.concatenate([without, with_supply])[window_index(info)] @ chance)

    def certain_start(self) -> Array | None:
        """The information state of period 1, if it is certain."""
        info = NO_INFO
        for supply_chance, extend in self._draws(1):
            p = supply_chance(info)
            if 0 < p[0] < 1:
                return None
            info = extend(info, p.astype(np.uint8))
        return info

    # Counting

    def histories(self) -> Iterator[int]:
        """For each period, how many histories of states have a positive probability."""
        past: dict[frozenset[int], int] = {frozenset([1]): 1}  # by the truths still possible
        for t in range(1, self.periods + 1):
            past = self._extend(past, t, revealed=True)
            ahead = past
            for period in range(t + 1, t + self.width(t) + 1):
                ahead = self._extend(ahead, period, revealed=False)
            yield min(sum(ahead.values()), UNCOUNTED)

    def _extend(
        self, counts: dict[frozenset[int], int], t: int, *, revealed: bool
    ) -> dict[frozenset[int], int]:
        result: dict[frozenset[int], int] = {}
        for before, count in counts.items():
            chances = [self.chain[t - 1][flag] for flag in before]
            truths = {0} if min(chances) < 1 else set()
            truths |= {1} if max(chances) > 0 else set()
            forced = t <= len(self.known)
            for said in [self.known[t - 1]] if forced else [0, 1]:
                if self.noisy and t > 1:
                    fitting = {truth for truth in truths if self._signal[said, truth] > 0}
                else:
                    fitting = {said} if forced else truths & {said}
                for group in [{truth} for truth in fitting] if revealed else [fitting]:
                    if group:
                        result[frozenset(group)] = result.get(frozenset(group), 0) + count
        return result


def _normalised(weights: Array) -> Array:
    total = weights.sum(axis=1, keepdims=True)
    return weights / np.where(total > 0, total, 1)


def _share(weights: Array, otherwise: Array) -> Array:
    """The share of "supply". States that cannot occur are taken at their word."""
    return np.where(weights.any(axis=1), _normalised(weights)[:, 1], otherwise)
