"""The log-likelihood with its gradient, on the fast path and on stock scan, in one run."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from common import best_times, report, run_parts

import bayesgas as bg
from bayesgas.data.observations import Inputs
from bayesgas.engine.jit import processor
from bayesgas.inference.densities.density import Density
from bayesgas.modelling.pool import model_in
from bayesgas.modelling.sample import Sample
from bayesgas.results.fitted import fitted_in
from bayesgas.support.threads import limited_to

DAYS = 5272


def gradient_call(
    model: bg.Model, y: pd.DataFrame, engine: str, realized: object = None
) -> Callable[[], tuple]:
    """Compile, say how long that took, and give a call at the starting values."""
    began = time.perf_counter()
    problem = Sample.of(model_in(model).single, Inputs(y, realized)).pose(engine)
    density = Density(problem.filter, problem.rows, problem.targets, problem.labels)
    evaluate = partial(density.heights, density.starts()[:1], gradient=True)
    evaluate()
    print(f"k = {y.shape[1]}, {engine}: ready in {time.perf_counter() - began:.1f} s")
    return evaluate


def engines() -> None:
    """Compare the engines at k = 6, then show how the fast one grows."""
    model = bg.model("t-gas-l", mean="zero")
    values = {"A": 0.04, "B": 0.99, "A_corr": 0.005, "B_corr": 0.99, "nu": 8}
    y = model.simulate(values, DAYS, seed=1, covariance=0.3 + 0.7 * np.eye(30))
    fast, stock = (gradient_call(model, y.iloc[:, :6], engine) for engine in ("fast", "scan"))
    np.testing.assert_allclose(fast()[1], stock()[1], rtol=1e-8)
    ours, theirs = best_times(100, fast, stock)
    figure = f"{1e3 * ours:.2f} ms against {1e3 * theirs:.1f} ms, {theirs / ours:.1f} times"
    report(f"t-gas-l, k = 6, T = {DAYS}", figure, "15, then 25", theirs / ours >= 15)
    for k in (1, 4, 10, 15, 30):
        (seconds,) = best_times(10, gradient_call(model, y.iloc[:, :k], "fast"))
        print(f"k = {k}: {1e3 * seconds:.2f} ms")


def kernel() -> None:
    """Set the time of one day's step, for four series in full lanes, beside its operations."""
    model, y = bg.model("t-gas-l"), bg.datasets.euro_rates()
    density = fitted_in(model.fit(y, method="ml")).single.density
    points, width = density.starts()[[0] * 512], processor().width
    with limited_to(1):
        (seconds,) = best_times(20, lambda: density.heights(points))
    count = density.filter.operations_per_day
    each = 1e9 * seconds / len(y) / (len(points) / width)
    print(f"{count} operations on {width} lanes take {each:.0f} ns: {count / each:.1f} a ns")


if __name__ == "__main__":
    run_parts(engines, kernel)
