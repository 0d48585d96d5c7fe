"""Symbol-level simulation."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from oracles import rayleigh

import aircomp_nb as ac

SYMBOLS = 100_000


def assert_mean(samples, expected):
    error = samples.std(0) / np.sqrt(len(samples))
    assert (abs(samples.mean(0) - np.asarray(expected)) < 4 * error).all()


@pytest.mark.parametrize(
    ("h", "policy"),
    [
        (rayleigh(6), "optimal"),
        (rayleigh(6).real, "optimal"),
        (rayleigh((3, 6)), "channel-inversion"),
        (rayleigh((2, 6, 3)), "joint"),
        (rayleigh((2, 6, 3)).real, "antenna-selection"),
    ],
)
def test_the_empirical_mse_is_the_predicted_one(h, policy):
    solution = ac.solve(h, policy, noise_power=2)
    x = ac.draw_signals((SYMBOLS, *h.shape[:2]), seed=1)
    assert_mean(abs(ac.transmit(x, h, solution, seed=2) - x.sum(-1)) ** 2, solution.mse)


@pytest.mark.parametrize("policy", ["optimal", "first-sqrt"])
def test_the_true_channel_confirms_a_design_for_estimates(policy):
    h, weights = rayleigh(5), np.array([1, 2, 0, 0.5, 1])
    budget = 12 if policy == "optimal" else None
    solution = ac.solve(h, policy, weights=weights, total_power=budget, csi_error=0.1)
    true, x = h + np.sqrt(0.1) * rayleigh((SYMBOLS, 5), 3), ac.draw_signals((SYMBOLS, 5), seed=1)
    assert_mean(abs(ac.transmit(x, true, solution, seed=2) - x @ weights) ** 2, solution.mse)


def test_the_amplifier_limit_holds_for_every_symbol():
    solution = ac.solve(rayleigh(5), peak_power=ac.normalized_peak_power(30))
    peak = abs(solution.tx_scale.values * ac.draw_signals((SYMBOLS, 5), seed=0)).max() ** 2
    assert 29.9 < peak <= 30


@pytest.mark.parametrize("bounds", [None, (1, 20)])
@pytest.mark.parametrize(
    ("function", "weights", "expected"),  # by hand, for the readings 2, 4, 8
    [
        ("sum", None, 14),
        ("mean", None, 14 / 3),
        ("weighted-mean", [2, 1, 1], 4),
        ("geometric-mean", None, 4),
        ("norm", None, np.sqrt(84)),
        ((np.reciprocal, lambda r: 3 / r), None, 24 / 7),
    ],
)
def test_functions_are_exact_without_noise(function, weights, expected, bounds):
    h = rayleigh(3)
    solution = ac.solve(h, noise_power=0, weights=weights)
    assert_allclose(ac.transmit([2, 4, 8], h, solution, function=function, bounds=bounds), expected)


def test_bounds_scale_the_error_by_the_variance_of_the_readings():
    h, x = rayleigh(6).real, np.random.default_rng(0).uniform(10, 30, (SYMBOLS, 6))
    estimate = ac.transmit(x, h, ac.solve(h), seed=1, function="mean", bounds=(10, 30))
    assert_mean((estimate - x.mean(1)) ** 2, ac.solve(h).mse * (20**2 / 12) / 6**2)


def test_labels_decide_which_sensor_sends_what():
    h = xr.DataArray([0.5, 2.0], {"sensor": ["a", "b"]})
    x = xr.DataArray([[1.0, 2], [10, 20]], {"sensor": ["b", "a"], "time": [5, 6]})
    estimate = ac.transmit(x, h, ac.solve(h[::-1], noise_power=0, weights=[0, 1]))
    assert_allclose(estimate.sel(time=[5, 6]), [10, 20])


def test_each_trial_gets_its_own_noise():
    h = np.ones((4, 2))
    assert len(set(ac.transmit([[1, 1]], h, ac.solve(h), seed=0))) == 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x": [1, 2, 3]}, "must end in"),
        ({"x": 1}, "must end in"),
        ({"x": [1, np.nan]}, "finite"),
        ({"h": [1, 2, 3]}, "sizes"),
        ({"solution": None}, "ac.solve"),
        ({"function": "median"}, "Unknown function"),
        ({"function": "geometric-mean", "x": [-1, 1]}, "x > 0"),
        ({"bounds": (0, 1)}, "outside bounds"),
    ],
)
def test_bad_input_names_its_cause(arguments, words):
    with pytest.raises(ValueError, match=words):
        ac.transmit(**{"x": [1, 2], "h": [1, 2], "solution": ac.solve([1, 2]), **arguments})
