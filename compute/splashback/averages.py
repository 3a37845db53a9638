"""The weighted mean and percentiles of the apocentres around one time (Diemer 2017, 4.7.2)."""

import math
from typing import NamedTuple

import numpy as np

from halodb.compute.arrays import Floats, Int32, Ints
from halodb.compute.catalog.lookup import scramble
from halodb.compute.prefetch import AHEAD, prefetch
from halodb.compute.ragged import Ragged, Records, empty_lists
from halodb.compute.sorting import sort_order
from halodb.compute.threads import kernel, run_ranges

APOCENTER_SAMPLE = np.dtype([(name, "f4") for name in ("time", "radius", "enclosed", "mass_ratio")])
RADIUS, MASS = range(2)
# With so many events beyond every percentile, the bootstrap's limit is nearer to its true result
# than a few hundred samples are. They are counted as if all had one weight.
MANY_EVENTS = 200


class Window(NamedTuple):
    time: float
    sigma: float  # of the Gaussian, in Gyr
    begin: float  # Only events from `begin` to `end` count.
    end: float
    max_mass_ratio: float
    min_weight: float


class Averages(NamedTuple):
    """`value` and `error` have the shape (halos, radius or mass, the mean and each percentile).

    They are NaN where `weight` is below the minimum.
    """

    value: Floats
    error: Floats
    weight: Floats


def average_apocenters(
    events: Ragged, window: Window, percentiles: Floats, samples: int, seeds: Ints
) -> Averages:
    """Average each halo's list of APOCENTER_SAMPLE. The order within a list does not matter.

    A percentile is the mean of `samples` bootstrap samples, drawn from the halo's seed. For a halo
    with many events it is the mean that endless samples would give.
    """
    percentiles = np.array(percentiles, np.float64)
    if np.any(np.diff(percentiles) <= 0) or np.any((percentiles <= 0) | (percentiles >= 100)):
        raise ValueError("percentiles must ascend, and lie between 0 and 100")
    if samples < 2 or not window.sigma > 0 or len(seeds) != len(events.start) - 1:
        raise ValueError("need two bootstrap samples, a positive width, and a seed for each halo")
    shape = (len(seeds), 2, 1 + len(percentiles))
    out = Averages(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(len(seeds)))
    arguments = (events, Window(*map(float, window)), percentiles / 100, samples, seeds, out)
    run_ranges(_average, len(seeds), *arguments, grain=16)
    return out


def compile_averages() -> None:
    """Ahead of their use, by averaging the events of one halo that has none."""
    events, window = empty_lists(1, APOCENTER_SAMPLE), Window(1, 1, 0, 2, 1, 1)
    average_apocenters(events, window, np.array([50]), 2, np.zeros(1, np.int64))


@kernel
def _average(
    begin: int,
    end: int,
    events: Ragged,
    window: Window,
    fractions: Floats,
    samples: int,
    seeds: Ints,
    out: Averages,
) -> None:
    for halo in range(begin, end):
        own = events.values[events.start[halo] : events.start[halo + 1]]
        values, weights, by_mass = _sorted_events(own, window)
        total = squares = 0.0
        for weight in weights[RADIUS]:
            total, squares = total + weight, squares + weight * weight
        out.weight[halo] = total
        if total < window.min_weight or len(by_mass) < 2:
            continue
        value, error = out.value[halo], out.error[halo]
        for q in range(2):
            mean = spread = 0.0
            for i in range(len(by_mass)):
                mean += weights[q, i] * values[q, i] / total
            for i in range(len(by_mass)):
                spread += weights[q, i] * (values[q, i] - mean) ** 2
            value[q, 0] = mean  # equation 17
            error[q, 0] = math.sqrt(spread / (total**2 - squares))  # equation 18
        if not len(fractions):
            continue
        if min(fractions[0], 1 - fractions[-1]) * total**2 / squares >= MANY_EVENTS:
            for q in range(2):
                _bootstrap_limit(values[q], weights[q], fractions, value[q], error[q])
        else:
            _bootstrap(values, weights, by_mass, fractions, samples, seeds[halo], value, error)


@kernel
def _sorted_events(events: Records, window: Window) -> tuple[Floats, Floats, Ints]:
    """Radii and masses, each in ascending order and with its weights (equation 16).

    Also returns, for each place in the order of masses, that event's place in the order of radii.
    """
    keys, rows = np.empty(len(events), np.int64), np.empty(len(events), np.int64)
    count = 0
    for i in range(len(events)):
        event = events[i]
        rows[count] = i
        keys[count] = _bits(event["radius"]) << 32 | _bits(event["time"])
        in_window = window.begin <= event["time"] <= window.end
        count += in_window and event["mass_ratio"] <= window.max_mass_ratio
    by_radius = sort_order(keys[:count])
    values, weights = np.empty((2, count)), np.empty((2, count))
    masses = np.empty(count)
    for i in range(count):
        by_radius[i] = rows[by_radius[i]]
    for i in range(count):
        prefetch(events, by_radius[min(i + AHEAD, count - 1)])
        event = events[by_radius[i]]
        values[RADIUS, i], masses[i] = event["radius"], event["enclosed"]
        keys[i] = _bits(event["enclosed"])
        weights[RADIUS, i] = math.exp(-0.5 * ((event["time"] - window.time) / window.sigma) ** 2)
    by_mass = sort_order(keys[:count])
    for i in range(count):
        values[MASS, i] = masses[by_mass[i]]
        weights[MASS, i] = weights[RADIUS, by_mass[i]]
    return values, weights, by_mass


@kernel
def _bits(value: np.float32) -> int:
    return int(np.int64(np.float32(abs(value)).view(np.uint32)))


@kernel
def _bootstrap_limit(
    values: Floats, weights: Floats, fractions: Floats, value: Floats, error: Floats
) -> None:
    """Among samples of many events, the share of the weight below a given one is normal.

    So a sample's percentile is that of all events at a fraction which is off by a normal deviate.
    """
    middles, total, squares = np.empty(len(values)), 0.0, 0.0
    for i in range(len(values)):
        middles[i], total = total + 0.5 * weights[i], total + weights[i]
        squares += weights[i] ** 2
    for k in range(len(fractions)):
        share, here, below = fractions[k], 0, 0.0
        while middles[here] < share * total:
            here, below = here + 1, below + weights[here] ** 2
        sigma = math.sqrt((1 - share) ** 2 * below + share**2 * (squares - below))
        here, norm, shift, scatter = 0, 0.0, 0.0, 0.0
        for step in range(-100, 101):
            deviate = step / 20
            target = share * total + deviate * sigma
            while here < len(values) - 2 and middles[here + 1] < target:
                here += 1
            part = (target - middles[here]) / (middles[here + 1] - middles[here])
            result = values[here] + part * (values[here + 1] - values[here]) - value[0]
            chance = math.exp(-0.5 * deviate**2)
            norm, shift = norm + chance, shift + chance * result
            scatter += chance * result**2
        value[1 + k] = value[0] + shift / norm
        error[1 + k] = math.sqrt(max(scatter / norm - (shift / norm) ** 2, 0.0))


@kernel
def _bootstrap(
    values: Floats,
    weights: Floats,
    by_mass: Ints,
    fractions: Floats,
    samples: int,
    seed: int,
    value: Floats,
    error: Floats,
) -> None:
    """Equations 20 and 21. A sample is how often each event is drawn, so nothing is sorted anew."""
    count = len(by_mass)
    drawn, cumulative = np.empty((2, count), np.int32), np.empty((2, count))
    sums = np.zeros((2, 2, len(fractions)))
    state = scramble(np.uint64(seed))
    for _ in range(samples):
        for i in range(count):
            drawn[RADIUS, i] = 0
        for i in range(0, count, 2):
            state += np.uint64(0x9E3779B97F4A7C15)
            bits, half, size = scramble(state), np.uint64(32), np.uint64(count)
            drawn[RADIUS, (bits >> half) * size >> half] += 1
            drawn[RADIUS, (bits & np.uint64(0xFFFFFFFF)) * size >> half] += i + 1 < count
        by_radius_total = by_mass_total = 0.0
        for i in range(count):
            drawn[MASS, i] = drawn[RADIUS, np.uint64(by_mass[i])]
            by_radius_total += drawn[RADIUS, i] * weights[RADIUS, i]
            by_mass_total += drawn[MASS, i] * weights[MASS, i]
            cumulative[RADIUS, i], cumulative[MASS, i] = by_radius_total, by_mass_total
        for q in range(2):
            _add_percentiles(
                values[q], weights[q], drawn[q], cumulative[q], fractions, value[q, 0], sums[q]
            )
    for q in range(2):
        for k in range(len(fractions)):
            shift = sums[q, 0, k] / samples
            value[q, 1 + k] = value[q, 0] + shift
            scatter = max(sums[q, 1, k] - samples * shift * shift, 0.0)
            error[q, 1 + k] = math.sqrt(scatter / (samples - 1))


@kernel
def _add_percentiles(
    values: Floats,
    weights: Floats,
    drawn: Int32,
    cumulative: Floats,
    fractions: Floats,
    mean: float,
    sums: Floats,
) -> None:
    """Add one sample's percentiles about `mean`, and their squares, to `sums` (equation 19)."""
    count = len(values)
    for k in range(len(fractions)):
        target = fractions[k] * cumulative[count - 1]
        here, span = 0, count  # the first event whose cumulative weight is above the target
        while span > 1:
            half = span >> 1
            here += half * (cumulative[np.uint64(here + half - 1)] <= target)
            span -= half
        # The copies of an event stand at the middles of their weights. Beyond those, interpolate.
        below = cumulative[here] - (drawn[here] - 0.5) * weights[here] - target
        above = target - (cumulative[here] - 0.5 * weights[here])
        step = 1 - 2 * (below > 0)
        other = here + step
        while 0 <= other < count and drawn[other] == 0:
            other += step
        result = values[here] - mean
        if 0 <= other < count:
            share = max(below, above, 0.0) / (0.5 * (weights[here] + weights[other]))
            result += share * (values[other] - values[here])
        sums[0, k] += result
        sums[1, k] += result * result
