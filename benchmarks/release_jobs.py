"""Jobs that run alike on this checkout and on an earlier release; see against_release.py.

Usage: release_jobs.py JOB [ARGUMENT ...]. It prints the seconds, and the peak memory in MB.
"""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from common import best_times, reference_returns

import bayesgas as bg

FOUR, WIDE = "ko_ibm_mrk_jpm_returns.csv", "sp500_wide_returns.csv.gz"
POINTS = 64


def once(job: Callable[[], Any]) -> float:
    """Time one call, compiling included. A fit must converge."""
    began = time.perf_counter()
    assert getattr(job(), "converged", True)
    return time.perf_counter() - began


def per_point(kind: str, name: str, k: str) -> float:
    """Time the likelihood's value or gradient for each of many points, on one core."""
    try:
        from bayesgas.inference.densities.density import Density
    except ModuleNotFoundError:  # an earlier release
        from bayesgas.inference.density import Density

    model, y = bg.model(name), reference_returns(WIDE).iloc[:, : int(k)]
    fit = model.fit(y, method="ml") if int(k) < 15 else None
    has_lanes = hasattr(Density, "heights")
    if has_lanes:
        record = (fit or model.fit(y, method="ml"))._record
        problem = getattr(record, "single", record).problem
    else:
        problem = model._problem(y, "fast")
    density = Density(problem.filter, problem.rows, problem.targets, problem.labels)
    centre = density.starts()[0] if fit is None else density.unconstrain(fit.params.to_numpy())
    points = centre + 1e-3 * np.random.default_rng(1).standard_normal((POINTS, len(centre)))
    if has_lanes:
        from bayesgas.support.threads import limited_to

        with limited_to(1):
            (seconds,) = best_times(9, lambda: density.heights(points, gradient=kind == "gradient"))
    elif kind == "gradient":
        evaluate = density.evaluator()
        (seconds,) = best_times(9, lambda: [evaluate(point) for point in points])
    else:
        (seconds,) = best_times(9, lambda: density.values(points))
    return seconds / POINTS


def laplace() -> float:
    """Fit the four stocks by Laplace draws, without compiling."""
    y, model = reference_returns(FOUR), bg.model("t-gas-l")
    return best_times(3, lambda: model.fit(y, method="laplace", seed=1))[0]


def from_posterior(what: str, path: str) -> float:
    """Time a use of a saved posterior of the four stocks, without compiling."""
    uses = {
        "loo": lambda fit: bg.compare({"fit": fit}),
        "bands": lambda fit: (fit.volatility(0.9), fit.correlation(0.9)),
        "var": lambda fit: fit.forecast(10).risk(),
    }
    fits = [bg.load(path) for _ in range(3)]
    return best_times(2, lambda: uses[what](fits.pop()))[0]


def backtest(name: str, horizon: str, held: str) -> float:
    """Time a backtest of the four stocks, as weights or as a book, without compiling."""
    y = reference_returns(FOUR).iloc[-(3000 if (horizon, held) == ("1", "weights") else 1250) :]
    book = bg.Book(dict.fromkeys(y, 1e6), units="log-percent") if held == "book" else None
    design = {"window": 1000, "refit_every": 125, "horizon": int(horizon), "progress": False}
    return best_times(2, lambda: bg.backtest(bg.model(name), y, weights=book, **design))[0]


def wide_ml(name: str, k: str) -> float:
    """Fit the first k of 193 stocks by ML, compiling included."""
    y = reference_returns(WIDE).iloc[:, : int(k)]
    return once(lambda: bg.model(name).fit(y, method="ml"))


def heavy_laplace() -> float:
    """Fit 30 simulated series with realized covariances by Laplace draws, compiling included."""
    model = bg.model("heavy-gas-tf")
    values = {"alpha": 0.5, "beta": 0.98, "nu0": 12, "nu1": 70, "nu2": 70}
    y, matrices = model.simulate(values, 3415, seed=1, covariance=2 + 2 * np.eye(30), realized=True)
    return once(lambda: model.fit(y, realized=matrices, method="laplace", seed=1))


def command(*arguments: str) -> float:
    """Run the command line. The caller times the whole process."""
    from bayesgas.cli import app

    app(list(arguments), standalone_mode=False)
    return np.nan


if __name__ == "__main__":
    seconds = globals()[sys.argv[1]](*sys.argv[2:])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3))
