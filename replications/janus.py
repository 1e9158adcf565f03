"""Janus, Lucas, Opschoor and van Dijk (2015), Tables 1, 2, 4 and 5."""

import itertools
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import root_hjk
import xarray as xr
from harness import Run, main, mean_with_error, reference_file, reference_returns, show
from scipy import stats
from scipy.signal import lfilter

import bayesgas as bg
from bayesgas.dynamics.realized.heavy import Heavy
from bayesgas.evaluation.coverage import diebold_mariano
from bayesgas.modelling.specification import specify

TRUE = {"alpha": 0.8, "beta": 0.97, "nu0": 12, "nu1": 22, "nu2": 35}
NAMES = ("heavy-gas-tf", "hjk", "caw")
PANELS = {"first five": slice(5), "last five": slice(5, 10), "all ten": slice(10)}
WINDOW, REFIT_EVERY = 1500, 25


def base_covariance(k: int) -> np.ndarray:
    """Give V_0: variances of 4 and correlations of 0.7."""
    return 4 * (0.7 + 0.3 * np.eye(k))


@dataclass(frozen=True)
class KnownTarget(Heavy):
    """HEAVY GAS tF that targets the true V_0 instead of the sample's mean."""

    def targets(self, returns: np.ndarray, extras: np.ndarray) -> dict[str, np.ndarray]:
        return super().targets(returns, extras) | {"covariance": base_covariance(returns.shape[1])}


def recovered(k: int, days: int, known: bool, seed: int) -> dict[str, float]:
    """Simulate the model and estimate it."""
    model = bg.model("heavy-gas-tf")
    y, rc = model.simulate(TRUE, days, seed=seed, covariance=base_covariance(k), realized=True)
    estimator = bg.Model(specify("known target", "heavy", KnownTarget(), None)) if known else model
    fit = estimator.fit(y, realized=rc, method="ml")
    return {**fit.params, "unconverged": not fit.converged}


def table1(run: Run) -> None:
    """Recover the parameters of HEAVY GAS tF; for one design, also given the true target."""
    for case, (k, days) in enumerate(itertools.product((5, 15), (500, 1000))):
        for known in (False, True) if (k, days) == (15, 500) else (False,):
            rows = run.repeat(recovered, k, days, known, case=case)
            failed = rows.pop("unconverged").sum()
            table = {"true": TRUE, "mean": mean_with_error(rows, 4), "s.d.": rows.std().round(4)}
            design = f"k = {k}, T = {days}" + ", true target" * known
            title = f"{design}: {len(rows)} repetitions, {failed:.0f} did not converge"
            show(title, pd.DataFrame(table))


def draw_matrix_f(
    means: np.ndarray, nu1: float, nu2: float, rng: np.random.Generator
) -> np.ndarray:
    """Draw from equation 2 for each mean: a Wishart whose scale is an inverse Wishart."""
    days, k, _ = means.shape
    scales = stats.invwishart.rvs(nu2, (nu2 - k - 1) * np.eye(k), days, rng)
    roots = np.linalg.cholesky(means) @ np.linalg.cholesky(scales)
    return roots @ stats.wishart.rvs(nu1, np.eye(k) / nu1, days, rng) @ roots.swapaxes(1, 2)


def stochastic_sample(days: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw returns, realized matrices and their true covariances from equation 14."""
    rng, base, gamma = np.random.default_rng(seed), base_covariance(2), 0.98
    shocks = draw_matrix_f(np.tile(5 * (1 - gamma) * base, (days, 1, 1)), 8, 7, rng)
    inputs = (1 - gamma) * base / 2 + shocks
    true, _ = lfilter([1], [1, -gamma], inputs, axis=0, zi=gamma * base[None])
    z = rng.standard_normal((days, 2)) * np.sqrt(3 / rng.chisquare(5, (days, 1)))
    y = np.einsum("tij,tj->ti", np.linalg.cholesky(true), z)
    return y, draw_matrix_f(true, 20, 18, rng), true


def tracking_errors(seed: int) -> dict[tuple[str, str], float]:
    """Give each model's error, equation 16, on one sample of stochastic covariances."""
    (y, rc, true), found, paths = stochastic_sample(1000, seed), {}, {}
    for name in NAMES:
        fit = bg.model(name).fit(y, realized=rc, method="ml")
        paths[name], found["unconverged", name] = fit.covariance().values, not fit.converged
    for name, path in (paths | {"sample mean": rc.mean(axis=0)}).items():
        found["rmse", name] = np.linalg.norm(path - true) / np.sqrt(len(y))
        found["excess", name] = found["rmse", name] - found["rmse", NAMES[0]]
    return found


def table2(run: Run) -> None:
    """Track a stochastic covariance matrix with three models."""
    rows = run.repeat(tracking_errors)
    table = {
        "mean RMSE": mean_with_error(rows["rmse"]),
        f"less {NAMES[0]}'s": mean_with_error(rows["excess"]),
        "median": rows["rmse"].median().round(3),
        "unconverged": rows["unconverged"].sum().astype(int),
    }
    show(f"{len(rows)} repetitions", pd.DataFrame(table))


def panel_data(panel: str) -> tuple[pd.DataFrame, xr.DataArray]:
    """Read some of the ten Dow stocks."""
    chosen, rc = PANELS[panel], bg.read_realized(reference_file("nss10_rcov.csv.gz"))
    return reference_returns("nss10_returns.csv").iloc[:, chosen], rc[:, chosen, chosen]


def panel_fit(case: tuple[str, str]) -> tuple[pd.Series, pd.Series]:
    """Fit all days; give the estimates with the criteria of the realized part, and errors."""
    (y, rc), name = panel_data(case[0]), case[1]
    fit = bg.model(name).fit(y, realized=rc, method="ml")
    loglik, count = fit.component_loglik["realized"].sum(), len(fit.params)
    totals = {
        "loglik": loglik,
        "aic": 2 * count - 2 * loglik,
        "bic": np.log(len(y)) * count - 2 * loglik,
        "converged": fit.converged,
    }
    return pd.concat([fit.params, pd.Series(totals, dtype=float)]), fit.std_errors


def root_fit(panel: str) -> dict[str, float]:
    """Fit all days by HJK with the other scaling."""
    y, rc = panel_data(panel)
    return root_hjk.estimate(y.values, rc.values)


def table4(run: Run) -> None:
    """Fit three models to Dow stocks."""
    cases = list(itertools.product(PANELS, NAMES))
    estimates, errors = zip(*run.map(panel_fit, cases), strict=True)
    show("Estimates", pd.concat(estimates, axis=1, keys=cases).T.round(4))
    show("Standard errors", pd.concat(errors, axis=1, keys=cases).T.round(4))
    table = pd.DataFrame(run.map(root_fit, PANELS), list(PANELS))
    show("HJK scaled by the information's inverse square root", table.round(4))


def portfolio_volatility(forecasts: np.ndarray, realized: np.ndarray) -> np.ndarray:
    """Give the ex-post standard deviation of each day's minimum-variance portfolio."""
    weights = np.linalg.solve(forecasts, np.ones(forecasts.shape[1]))
    weights /= weights.sum(axis=1, keepdims=True)
    return np.sqrt(np.einsum("ti,tij,tj->t", weights, realized, weights))


def window_scores(y: pd.DataFrame, rc: xr.DataArray, first: int) -> pd.DataFrame:
    """Fit the window before a day, and score the days until the next refit.

    `bg.backtest` scores the density of the returns; the paper scores that of the matrices.
    """
    seen, ahead, found = slice(first - WINDOW, first), slice(first, first + REFIT_EVERY), {}
    fits = {name: bg.model(name).fit(y[seen], realized=rc[seen], method="ml") for name in NAMES}
    shapes = fits[NAMES[0]].params[["nu0", "nu1", "nu2"]]
    fits["realized-ewma"] = bg.model("realized-ewma").fix(y[seen], shapes, realized=rc[seen])
    for name, fit in fits.items():
        later = fit.update(y[ahead], realized=rc[ahead])
        forecasts = later.covariance().values[WINDOW:]
        found["log score", name] = later.component_loglik["realized"].iloc[WINDOW:]
        found["volatility", name] = portfolio_volatility(forecasts, rc[ahead].values)
        found["unconverged", name] = not later.converged
    return pd.DataFrame(found)


def table5(run: Run) -> None:
    """Forecast the Dow stocks' realized covariances from a moving window."""
    for panel in PANELS:
        y, rc = panel_data(panel)
        windows = run.map(partial(window_scores, y, rc), range(WINDOW, len(y), REFIT_EVERY))
        days, table = pd.concat(windows), {}
        for measure in ("log score", "volatility"):
            gaps = days[measure].rsub(days[measure, NAMES[0]], axis=0)
            table[measure] = days[measure].mean(skipna=False)
            table[f"DM, {measure}"] = gaps.apply(lambda gap: diebold_mariano(gap.values, 1)[0])
        table["unconverged windows"] = sum(window["unconverged"].any() for window in windows)
        show(f"{panel}: {len(days)} days, {len(windows)} windows", pd.DataFrame(table).round(3))


if __name__ == "__main__":
    main(__doc__, {table1: 100, table2: 1500, table4: 0, table5: 0})
