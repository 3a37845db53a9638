import numpy as np
import pytest
from colossus.cosmology import cosmology as colossus

from halodb.compute.background.cosmology import Cosmology
from halodb.compute.ragged import Ragged, starts
from halodb.compute.splashback import accretion, completion
from halodb.compute.splashback.accretion import Masses, accretion_rates
from halodb.compute.splashback.averages import APOCENTER_SAMPLE, Window, average_apocenters
from halodb.compute.splashback.correction import end_correction
from halodb.compute.splashback.fit import Universe, fitted_ratios, median_gamma, peak_height

WINDOW = Window(5.0, 0.5, 3.5, 6.5, 0.01, 10.0)
WMAP = Universe(Cosmology(0.27, 0.73, 0.7), 0.0469, 0.82, 0.95)


def apocenters(count, seed=0):
    random, events = np.random.default_rng(seed), np.empty(count, APOCENTER_SAMPLE)
    events["time"], events["radius"] = random.uniform(3, 7, count), random.lognormal(0, 0.2, count)
    events["enclosed"] = 1000 * events["radius"] * random.uniform(0.8, 1.2, count)
    events["mass_ratio"] = random.choice([0, 0.005, 0.1], count)
    return events


def average(events, samples=200, seed=1):
    lists = Ragged(events, starts([len(events)]))
    found = average_apocenters(lists, WINDOW, [2, 50, 90], samples, np.array([seed]))
    return found.value[0], found.error[0], found.weight[0]


@pytest.mark.parametrize("count", [60, 1500, 40_000])
def test_averages_follow_the_paper_s_equations(count):
    events, random = apocenters(count), np.random.default_rng(5)
    value, error, weight = average(events, 4000 if count < 10_000 else 2)  # The last needs none.
    events = events[(np.abs(events["time"] - 5) <= 1.5) & (events["mass_ratio"] <= 0.01)]
    weights = np.exp(-0.5 * ((np.float64(events["time"]) - 5) / 0.5) ** 2)
    assert weight == pytest.approx(weights.sum())
    for q, x in enumerate((events["radius"], events["enclosed"])):
        mean = np.average(x, weights=weights)
        variance = np.sum(weights * (x - mean) ** 2) / (weight**2 - np.sum(weights**2))
        assert (value[q, 0], error[q, 0]) == pytest.approx((mean, np.sqrt(variance)))
        samples = []
        for drawn in random.integers(len(x), size=(3000 if count < 10_000 else 1500, len(x))):
            drawn = drawn[np.argsort(x[drawn])]
            share = (np.cumsum(weights[drawn]) - weights[drawn] / 2) / weights[drawn].sum()
            samples.append(np.interp([0.02, 0.5, 0.9], share, x[drawn]))
        assert np.all(np.abs(value[q, 1:] - np.mean(samples, axis=0)) < 0.1 * error[q, 1:])
        assert error[q, 1:] == pytest.approx(np.std(samples, axis=0), 0.1)


def test_the_seed_decides_the_bootstrap_and_the_order_of_events_does_not():
    events = apocenters(300)
    assert np.array_equal(average(events)[0], average(events[::-1].copy())[0])
    assert not np.array_equal(average(events)[0], average(events, seed=2)[0])


def test_too_little_weight_gives_nothing():
    value, _, weight = average(apocenters(30))
    assert 0 < weight < 10 and np.isnan(value).all()


@pytest.mark.parametrize("end", [5.0, 5.4, 6.2])
def test_the_correction_restores_a_linear_trend(end):
    def line(time):
        return 2 + 0.3 * time

    seen = np.linspace(3.5, end, 100_000)
    mean = np.average(line(seen), weights=np.exp(-2 * (seen - 5) ** 2)) * np.ones(2)
    times = np.array([4.8, 4.6, 4.4, 4.2])
    earlier = np.column_stack([line(times), [np.nan, 3, np.nan, np.nan]])
    earlier[2, 0] = np.nan
    factor = end_correction(mean, earlier, times, WINDOW._replace(end=end), 1.5)
    assert (mean[0] * factor[0], factor[1]) == pytest.approx((line(5), 1), 1e-5)


def test_the_extrapolation_gets_at_most_half_of_the_weight():
    arguments = (np.ones(1), np.full((4, 1), 2.0), np.arange(4.0), WINDOW._replace(end=4.5), 1.5)
    assert end_correction(*arguments) == pytest.approx(1.5)
    assert end_correction(*arguments, max_weight=0) == 1


def test_accretion_rates_shorten_their_interval_around_subhalo_epochs():
    def masses(time):
        is_host = np.array([True, time > 7.6, time > 9.3, abs(time - 8) > 0.7])
        bound = np.where(is_host, time ** np.arange(1.0, 5), np.nan)
        return Masses(time, time / 10, 1.5 * bound * [1, 1, 1, np.nan if time < 10 else 1], bound)

    past = map(masses, np.arange(9.5, 0, -0.5))
    gamma, span, status, from_particles = accretion_rates(masses(10), past, 4.1)
    assert from_particles.tolist() == [True, True, False, False]
    assert gamma == pytest.approx([1, 2, np.nan, 4], nan_ok=True)
    assert span == pytest.approx([4, 2, np.nan, 4], nan_ok=True)
    assert [accretion.STATUSES[s] for s in status] == [
        "measured",
        "shortened",
        "no_interval",
        "measured",
    ]
    assert np.isnan(accretion_rates(masses(10), [masses(2)], 4.1).gamma).all()


def test_gaps_are_bridged_then_copied_then_modelled():
    def values(*numbers):
        return np.array(numbers, float)[:, None, None] * np.ones((2, 1))

    earlier = [
        (4.0, np.array([0, -1, -1, -1, -1]), values(1)),
        (3.0, np.array([0, 0, -1, -1, -1]), values(7)),
    ]
    past = completion.nearest_anchor(earlier, (5, 2, 1))
    future = completion.nearest_anchor([(8.0, np.array([0, -1, 0, -1, -1]), values(2))], (5, 2, 1))
    ratio, status = completion.fill_gaps(5.0, past, future, values(9, 9, 9, 9, np.nan))
    assert ratio[:, 1, 0] == pytest.approx([1.25, 7, 2, 9, np.nan], nan_ok=True)
    words = [completion.STATUSES[code] for code in status[:, 0]]
    assert words == ["interpolated"] * 3 + ["model", "too_few_apocenters"]
    fit, scatter = values(1, 1, 1, np.nan), values(0.02, 0.02, 0.1, np.nan)
    assert completion.is_plausible(values(1.9, 2.1, 2.1, 9), fit, scatter).tolist() == [1, 0, 1, 1]


def test_the_fit_is_that_of_the_paper_and_leaves_colossus_as_it_was():
    own = colossus.setCosmology("planck18", persistence="")
    gamma, height, omega = np.array([2.0]), np.array([1.5]), WMAP.cosmology.omega_m_at(0.5)
    ratio = fitted_ratios(WMAP, gamma, height, 0.5, [70, 70.5, 71, 95])[0, 0]
    amplitude = (0.5562 + 0.1141 * omega) * (1 + 0.0698 * 1.5)
    scale = (-0.8508 + 18.4464 * omega - 10.0596 * omega**2) * (1 - 0.3332 * 1.5 + 0.0474 * 1.5**2)
    assert ratio[0] == pytest.approx(0.6597 + amplitude * np.exp(-2 / scale), 1e-3)
    assert ratio[1] < ratio[2] < ratio[3] and np.isnan(ratio[4])
    assert median_gamma(WMAP, height, 1.0) == pytest.approx(1.1721 * 1.5 - 0.2565 * 1.5**1.5, 1e-3)
    sphere = np.array([4 / 3 * np.pi * 8**3 * WMAP.cosmology.mean_density])
    assert peak_height(WMAP, sphere, 1.0) == pytest.approx(1.686 / 0.82, 2e-3)
    assert colossus.getCurrent() is own


def test_a_self_similar_universe_has_peak_heights_but_no_fit():
    universe = Universe(Cosmology(1, 0, 0.7), 0, 0.82, -1.5)
    mass = 4 / 3 * np.pi * 8**3 * universe.cosmology.mean_density * np.array([1, 1e-8])
    height = peak_height(universe, mass, 0.5)
    assert height == pytest.approx(2 * 1.686 / 0.82 * np.array([1, 0.01]), 1e-3)
    assert np.isnan(fitted_ratios(universe, np.ones(2), height, 0.5, [75])).all()
