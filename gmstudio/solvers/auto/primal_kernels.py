"""Two ways out of a local optimum: growing part of the matching anew, and annealing."""

import numpy as np

from gmstudio.core.arrays import Array
from gmstudio.core.jit import NONE, ZERO, kernel
from gmstudio.solvers.move_kernels import Moves, State, apply_move, assign, descend, move_to, try_move


@kernel
def _random(seed: Array) -> float:
    """Uniform in [0, 1), from a linear congruential generator whose state is ``seed[0]``."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return (seed[0] >> np.uint64(11)) * 2.0**-53


@kernel
def _pick(seed: Array, low: int, high: int) -> int:
    return low + int(_random(seed) * (high - low))


@kernel
def _take_out_patch(moves: Moves, state: State, seed: Array, size: int, patch: Array) -> tuple[int, float]:
    """Unmatch up to ``size`` points that pair costs connect.

    Returns their number and the change in energy.
    """
    start, other, _ = moves.adjacency
    costs, count, change = moves.costs, 0, 0.0
    for attempt in range(4 * size):
        i = _pick(seed, ZERO, len(state.chosen))
        if count and attempt % 16:
            near = patch[_pick(seed, ZERO, count)]
            a = _pick(seed, costs.start[near], costs.start[near + 1])
            i = costs.left[other[_pick(seed, start[a], start[a + 1])]] + 0 if start[a + 1] > start[a] else i
        known = costs.start[i] == costs.start[i + 1]
        for n in range(count):
            known |= patch[n] == i
        if not known:
            patch[count], count = i, count + 1
            change += assign(moves, state, i, NONE)
            if count == size:
                break
    return count, change


@kernel
def _grow(moves: Moves, state: State, seed: Array, patch: Array, hint: Array) -> float:
    """Match one point of the patch at random, then always the cheapest free candidate of any other.

    ``hint`` is added to the costs, and is small where the bound deems a candidate likely. The change in
    energy is infinite if a point that must be matched is left without a partner.
    """
    start, right, change, count = moves.costs.start, moves.costs.right, 0.0, len(patch)
    trust = 0.3 * _random(seed) ** 2
    while count:
        least, best, at = np.inf if moves.complete or count == len(patch) else 0.0, -1, 0
        if count == len(patch):
            at = _pick(seed, ZERO, count)
            for a in range(start[patch[at]], start[patch[at] + 1]):
                value = (hint[a] + 1e-300) * _random(seed)
                if value < least and state.owner[right[a]] < 0:
                    least, best = value, a
        else:
            for n in range(count):
                for a in range(start[patch[n]], start[patch[n] + 1]):
                    value = state.field[a] + trust * hint[a]
                    if value < least and state.owner[right[a]] < 0:
                        least, best, at = value, a, n
        if best < 0:
            return np.inf if moves.complete else change
        change += assign(moves, state, patch[at], best)
        count -= 1
        patch[at] = patch[count]
    return change


@kernel
def regrow(moves: Moves, state: State, seed: Array, hint: Array, rounds: int, scratch: Array) -> float:
    """Again and again: take out a patch, grow it anew, descend, and keep the result unless it is worse."""
    kept, patch, total = scratch[0], scratch[1], 0.0
    for _ in range(rounds):
        for i in range(len(kept)):
            kept[i] = state.chosen[i]
        size = min(len(kept), 2 + int(min(1.5 * len(kept), 120) * _random(seed) ** 2))
        count, change = _take_out_patch(moves, state, seed, size, patch)
        change += _grow(moves, state, seed, patch[:count], hint)
        if change < np.inf:
            change += descend(moves, state)
        if change <= 0:
            total += change
        else:
            move_to(moves, state, kept)
    return total


@kernel
def anneal(
    moves: Moves, state: State, seed: Array, temperature: float, cooling: float, steps: int, best: Array
) -> float:
    """Metropolis moves while the temperature falls by ``cooling`` per step. ``best`` gets the best seen.

    Returns the share of the moves that were made.
    """
    left, change, least, made = moves.costs.left, 0.0, 0.0, 0
    for i in range(len(best)):
        best[i] = state.chosen[i]
    for _ in range(steps):
        temperature *= cooling
        new = _pick(seed, ZERO, len(left))
        i, swap, limit = left[new] + 0, -1, 12 * temperature
        if new != state.chosen[i]:
            rise, swap = try_move(moves, state, i, new, limit)
        else:
            rise, new = np.inf if moves.complete else -state.field[new], -1
        if rise <= 0 or (rise < limit and _random(seed) < np.exp(-rise / temperature)):
            change += apply_move(moves, state, i, new, swap)
            made += 1
            if change < least - moves.noise:
                least = change
                for i in range(len(best)):
                    best[i] = state.chosen[i]
    return made / steps
