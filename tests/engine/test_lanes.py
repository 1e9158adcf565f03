import subprocess
import sys
from dataclasses import replace

import mpmath
import numpy as np
import pytensor.tensor as pt
import pytest

import bayesgas as bg
from bayesgas.dynamics.filter import filter_for
from bayesgas.engine import Function, Packing, Recursion, function, jit, kernels
from bayesgas.inference.densities.density import stacked
from tests.helpers import density_of, heavy_tailed

SAMPLES = [heavy_tailed(70, 2, seed) for seed in range(3)]
WHICH = np.arange(11) % 3


@pytest.fixture
def force(monkeypatch):
    """Set the width, and compile afresh."""

    def forced(width, **settings):
        machine = replace(jit.processor(), width=width)
        for module in (function, kernels):
            monkeypatch.setattr(module, "processor", lambda: machine)
        for name, value in settings.items():
            monkeypatch.setattr(kernels, name, value)
        filter_for.cache_clear()

    yield forced
    filter_for.cache_clear()


def evaluations(name, engine):
    stack = stacked([density_of(bg.model(name), y, engine) for y in SAMPLES])
    start = stack.starts()[0, 0]
    points = start + 0.1 * np.random.default_rng(0).standard_normal((len(WHICH), len(start)))
    shared = stack.member(0).heights(points, None, True, True)
    return [*shared, *stack.heights(points, WHICH, True, True)]


# The stock back end takes over a minute to compile this gradient.
@pytest.fixture(scope="module", params=["fast", pytest.param("scan", marks=pytest.mark.thorough)])
def expected(request):
    return evaluations("t-gas-l", request.param)


@pytest.mark.parametrize("width", [1, 2, 4, 8])
@pytest.mark.parametrize(
    "settings",
    [{}, {"WHOLE_TAPE": 0, "STRETCH_TAPE": 0}, {"MOST_UNROLLED_NODES": 0}],
    ids=["whole tape", "stretches", "buffers"],
)
def test_every_width_equals_either_engine(width, settings, force, expected):
    force(width, **settings)
    for ours, theirs in zip(evaluations("t-gas-l", "fast"), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("name", ["t-gas-l", "ghst-gas", "t-gas-copula"])
def test_an_invalid_lane_leaves_its_neighbours_as_they_are_alone(name):
    density = density_of(bg.model(name), SAMPLES[0])
    points = np.tile(density.starts()[0], (9, 1)) + np.linspace(0, 0.2, 9)[:, None]
    points[[1, 4, 6]] = [[np.nan], [np.inf], [-1e300]]
    together = density.heights(points, gradient=True)
    assert (together.values[[1, 4]] == -np.inf).all()
    for lane in (0, 2, 3, 5, 7, 8):
        alone = density.heights(points[[lane]], gradient=True)
        np.testing.assert_array_equal(together.values[lane], alone.values[0])
        np.testing.assert_array_equal(together.gradients[lane], alone.gradients[0])


def in_a_loop(formula, x):
    one, nothing = Packing({"x": ()}), Packing({})
    loop = Recursion(
        lambda state, row, p: (state, {"y": formula(row["x"])}), one, one, one, nothing
    )
    rows = np.broadcast_to(x[:, None], (3, len(x), 1))
    return loop.run(rows, np.zeros((3, 2)), np.arange(3))[0]["y"][2]


def outside_a_loop(formula, x):
    point, nothing = pt.dvector(shape=(1,)), pt.dvector(shape=(0,))
    compiled = Function(point, nothing, pt.dmatrix(), [formula(point[0])])
    return compiled(x[:, None], np.zeros(0), np.zeros((0, 1)))[0]


RNG = np.random.default_rng(0)
POSITIVE = np.r_[np.exp(RNG.uniform(-744, 709, 300)), RNG.uniform(0.5, 2, 300)]
MODERATE = np.r_[RNG.uniform(-745, 709, 300), RNG.normal(size=300) * 10 ** RNG.uniform(-9, 1, 300)]
SPECIAL = np.array([np.nan, np.inf, -np.inf, 0, -0.0, 5e-324, -1, -2, 1, 710, -746, 1e308, -1e308])
FUNCTIONS = {
    "exp": (lambda m, x: m.exp(x), MODERATE),
    "expm1": (lambda m, x: m.expm1(x), MODERATE),
    "log": (lambda m, x: m.log(x), POSITIVE),
    "log1p": (lambda m, x: m.log1p(x), np.r_[POSITIVE, -RNG.random(200)]),
    "pow": (lambda m, x: x**0.83, POSITIVE),
    "sin": (lambda m, x: m.sin(x), MODERATE),
    "cos": (lambda m, x: m.cos(x), MODERATE),
}


@pytest.mark.parametrize("run", [in_a_loop, outside_a_loop])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_inline_functions_are_within_two_units_in_the_last_place(name, run):
    formula, x = FUNCTIONS[name]
    found = run(lambda value: formula(pt, value), np.r_[SPECIAL, x])
    with mpmath.workdps(40):
        exact = [formula(mpmath, mpmath.mpf(value)) for value in x]
        for ours, true in zip(found[len(SPECIAL) :], exact, strict=True):
            assert abs(ours - true) <= 2 * np.spacing(abs(float(true)))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found[: len(SPECIAL)], formula(np, SPECIAL), rtol=4.5e-16)


@pytest.mark.thorough
def test_the_widest_model_runs_on_a_small_stack():
    script = """if True:
        import sys, threading, bayesgas as bg
        from tests.helpers import density_of, heavy_tailed
        density = density_of(bg.model("scalar-bekk", mean="zero"), heavy_tailed(220, 200))
        start = density.starts()[:1]
        expected, found = density.heights(start, gradient=True).values, []
        threading.stack_size(512 << 10)
        thread = threading.Thread(target=lambda: found.append(density.heights(start, None, True)))
        thread.start()
        thread.join()
        assert found[0].values == expected > -float("inf")
    """
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
