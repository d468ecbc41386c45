"""One compiled sweep of a Gibbs sampler over the events of a signal.

The data is Σ aⱼψ(kⱼ, tⱼ) plus Gaussian noise of precision P, where ψ(k, t) is shape k, blurred, at place t. Each step
takes one event out and draws what comes in its stead: any shape at any place of a short block, or nothing. The heights
of that event and of its nearest neighbours are integrated out, so that overlapping events can give way to each other.
"""

import math
from typing import NamedTuple

import numpy as np

from sure_cli.methods.patches.compiling import compiled, inner
from sure_cli.runtime.arrays import Array

BLOCK = 16
"""The places that one step chooses among."""
EMPTY = -1
_NEIGHBOURS = 6
_NEGLIGIBLE = 12.0  # how far a log of odds may lie below the best and still be drawn


class Events(NamedTuple):
    """Slots, each of which holds an event or has the kind ``EMPTY``."""

    kinds: Array
    places: Array
    heights: Array


class Tables(NamedTuple):
    """What a sweep knows of the data and of the shapes."""

    correlations: Array
    """[t, k]: ψ(k, t)ᵀPx."""
    gram: Array
    """[j, t, k]: ψ(j, 0)ᵀPψ(k, t), going on for a block beyond the end of the ring."""
    tabulated: Array
    """Whether ``gram[j]`` is filled in. It must be for every kind in use."""
    energies: Array
    """[k]: ψᵀPψ."""
    variances: Array
    """[t, k]: the noise under ψ(k, t), over that which P stands for."""
    powers: Array
    """[k]: the mean square of a height, before any event is seen."""
    rates: Array
    """[k]: the chance of an event at a place, likewise."""
    precedent: float
    """What each event adds to that chance, for its own shape and sign."""


@compiled
def sweep(events: Events, tables: Tables, blocks: Array, reached: Array, random: np.random.Generator) -> None:
    """Visit the ``blocks``, each a first place and a length, from number ``reached[0]`` on, which is kept up to date.

    It returns early once an event has a kind that is not tabulated.
    """
    kinds, places, heights = events
    work = np.empty((_NEIGHBOURS + 4, BLOCK * len(tables.energies)))
    while reached[0] < len(blocks):
        first, length = blocks[reached[0], 0], blocks[reached[0], 1]
        reached[0] += 1
        correlations = tables.correlations[first : first + BLOCK].ravel()
        for each in range(len(correlations)):
            work[0, each] = correlations[each]
        for slot in range(len(kinds)):
            if kinds[slot] != EMPTY:
                _add(work[0], -heights[slot], _row(events, tables, slot, first))
        # The block's own events come first, and then a new one, unless one has just gone.
        room = True
        for turn in range(2 * len(kinds)):
            slot, new = turn % len(kinds), turn >= len(kinds)
            if new and not room:
                break
            if (kinds[slot] == EMPTY) if new else (kinds[slot] != EMPTY and 0 <= places[slot] - first < length):
                _redraw(events, tables, slot, first, length, work, random)
                room = room and not new and kinds[slot] != EMPTY
                if kinds[slot] != EMPTY and not tables.tabulated[kinds[slot]]:
                    return


@inner
def _redraw(
    events: Events, tables: Tables, slot: int, first: int, length: int, work: Array, random: np.random.Generator
) -> None:
    """Draw one slot, and the heights of its neighbours. ``work[0]`` stays the block's ψᵀP(x − events)."""
    kinds, places, heights = events
    count, unexplained, pulls, energies, shared = len(tables.energies), work[0], work[1], work[2], work[4:]
    if kinds[slot] != EMPTY:
        _add(unexplained, heights[slot], _row(events, tables, slot, first))
        kinds[slot] = EMPTY
    near = _nearest(events, first + length // 2)
    powers, rates = _learnt(events, tables)
    for each in near:
        _add(unexplained, heights[each], _row(events, tables, each, first))
        heights[each] = 0.0
    factor, targets = _factored(events, tables, near, powers)

    # What is left of each candidate, and of its pull on the data, once the neighbours have taken their share.
    for each in range(len(pulls)):
        pulls[each] = unexplained[each]
    for place in range(BLOCK):
        for kind in range(count):
            energies[place * count + kind] = tables.energies[kind]
    for i in range(len(near)):
        own, row, inverse = shared[i], _row(events, tables, near[i], first), 1 / factor[i, i]
        for each in range(len(own)):
            own[each] = row[each]
        for j in range(i):
            _add(own, -factor[i, j], shared[j])
        for each in range(len(own)):
            own[each] *= inverse
            energies[each] -= own[each] * own[each]
            pulls[each] -= own[each] * targets[i]

    variances = tables.variances[first : first + BLOCK].ravel()
    chosen = _drawn(pulls, energies, variances, powers, rates, work[3, : length * count], random.random())
    if chosen != EMPTY:
        kinds[slot], places[slot] = chosen % count, first + chosen // count
        deviation = math.sqrt(variances[chosen] / energies[chosen])
        heights[slot] = pulls[chosen] / energies[chosen] + deviation * random.standard_normal()
        if tables.tabulated[kinds[slot]]:
            _add(unexplained, -heights[slot], _row(events, tables, slot, first))
    for i in range(len(near) - 1, -1, -1):
        each = near[i]
        value = targets[i] + math.sqrt(tables.variances[places[each], kinds[each]]) * random.standard_normal()
        if chosen != EMPTY:
            value -= shared[i, chosen] * heights[slot]
        for j in range(i + 1, len(near)):
            value -= factor[j, i] * heights[near[j]]
        heights[each] = value / factor[i, i]
        _add(unexplained, -heights[each], _row(events, tables, each, first))


@inner
def _drawn(pulls: Array, energies: Array, variances: Array, powers: Array, rates: Array, odds: Array, at: float) -> int:
    """The candidate at the quantile ``at`` of their posterior, or ``EMPTY``. ``energies`` get the prior's precision."""
    count, best, total = len(powers), 0.0, 0.0
    for place in range(len(odds) // count):
        for kind in range(count):
            each = place * count + kind
            energies[each] = max(energies[each], 0.0) + variances[each] / powers[kind]
    for each in range(len(odds)):
        odds[each] = 0.5 * pulls[each] ** 2 / (energies[each] * variances[each])
    for each in range(len(odds)):
        best = max(best, odds[each])
    for place in range(len(odds) // count):
        for kind in range(count):
            each = place * count + kind
            if odds[each] > best - _NEGLIGIBLE:
                price = math.sqrt(variances[each] / (powers[kind] * energies[each]))
                total += rates[int(pulls[each] > 0), kind] * price * math.exp(odds[each] - best)
            odds[each] = total
    at *= total + math.exp(-best)
    for each in range(len(odds)):
        if odds[each] > at:
            return each
    return EMPTY


@inner
def _learnt(events: Events, tables: Tables) -> tuple[Array, Array]:
    """From the other events: the mean square of each shape's heights, and its rate downwards and upwards.

    A shape that the signal has shown before is cheap to use again, which is how repeated events help each other.
    """
    count = len(tables.powers)
    powers, numbers, rates = tables.powers.copy(), np.ones(count), np.empty((2, count))
    for kind in range(count):
        rates[0, kind] = rates[1, kind] = tables.rates[kind]
    for slot in range(len(events.kinds)):
        kind, height = events.kinds[slot], events.heights[slot]
        if kind != EMPTY:
            numbers[kind] += 1
            powers[kind] += height**2
            rates[int(height > 0), kind] += tables.precedent
    for kind in range(count):
        powers[kind] /= numbers[kind]
    return powers, rates


@inner
def _factored(events: Events, tables: Tables, near: Array, powers: Array) -> tuple[Array, Array]:
    """The Cholesky factor L of the precision of the neighbours' heights, and L⁻¹ψᵀP(x − the other events)."""
    kinds, places, heights = events
    ring, factor, targets = tables.gram.shape[1] - BLOCK, np.empty((len(near), len(near))), np.empty(len(near))
    for i in range(len(near)):
        kind, place = kinds[near[i]], places[near[i]]
        target = tables.correlations[place, kind]
        for slot in range(len(kinds)):
            if kinds[slot] != EMPTY:
                target -= heights[slot] * tables.gram[kinds[slot], (place - places[slot]) % ring, kind]
        for j in range(i + 1):
            value = tables.gram[kinds[near[j]], (place - places[near[j]]) % ring, kind]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = value / factor[j, j]
                target -= factor[i, j] * targets[j]
            else:
                prior = tables.variances[place, kind] / powers[kind] + 1e-12 * tables.energies[kind]
                factor[i, i] = math.sqrt(max(value, 0.0) + prior)
        targets[i] = target / factor[i, i]
    return factor, targets


@inner
def _nearest(events: Events, place: int) -> Array:
    slots, distances, found = np.empty(_NEIGHBOURS + 1, np.int64), np.empty(_NEIGHBOURS + 1, np.int64), 0
    for slot in range(len(events.kinds)):
        if events.kinds[slot] != EMPTY:
            at, distance = found, abs(events.places[slot] - place)
            while at > 0 and distances[at - 1] > distance:
                slots[at], distances[at] = slots[at - 1], distances[at - 1]
                at -= 1
            slots[at], distances[at], found = slot, distance, min(found + 1, _NEIGHBOURS)
    return slots[:found]


@inner
def _row(events: Events, tables: Tables, slot: int, first: int) -> Array:
    """The inner products of one event with all the candidates of a block."""
    lag = (first - events.places[slot]) % (tables.gram.shape[1] - BLOCK)
    return tables.gram[events.kinds[slot], lag : lag + BLOCK].ravel()


@inner
def _add(total: Array, factor: float, values: Array) -> None:
    for each in range(len(total)):
        total[each] += factor * values[each]
