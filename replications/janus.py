"""Janus, Lucas, Opschoor and van Dijk (2015), Tables 1 to 5."""

import itertools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from harness import Run, main, mean_with_error, reference_file, reference_returns, show
from scipy import stats
from scipy.signal import lfilter

import bayesgas as bg
from bayesgas.dynamics.realized.heavy import Heavy
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.specification import specify

TRUE = {"alpha": 0.8, "beta": 0.97, "nu0": 12, "nu1": 22, "nu2": 35}
HEAVY = "heavy-gas-tf"
MODELS = {
    HEAVY: bg.model(HEAVY),
    "hjk": bg.model("hjk"),
    "hjk, root": bg.model("hjk", scaling="inverse-sqrt"),
    "caw": bg.model("caw"),
}
# It estimates its own degrees of freedom, where the paper lends it those of HEAVY GAS tF.
BENCHMARK = {"realized-ewma": bg.model("realized-ewma")}
PANELS = {"first five": slice(5), "last five": slice(5, 10), "all ten": slice(10)}


def base_covariance(k: int) -> np.ndarray:
    """Give V_0: variances of 4 and correlations of 0.7."""
    return 4 * (0.7 + 0.3 * np.eye(k))


@dataclass(frozen=True)
class KnownTarget(Heavy):
    """HEAVY GAS tF that targets the true V_0 instead of the sample's mean."""

    def targets(self, returns: np.ndarray, extras: np.ndarray) -> dict[str, np.ndarray]:
        return super().targets(returns, extras) | {"covariance": base_covariance(returns.shape[1])}


def recovered(k: int, days: int, target: str, seed: int) -> dict[str, float]:
    """Simulate the model and estimate it."""
    y, rc = MODELS[HEAVY].simulate(
        TRUE, days, seed=seed, covariance=base_covariance(k), realized=True
    )
    if target == "true":
        known = specify("known target", "heavy", KnownTarget(), None)
        estimator = bg.Model(PoolSpecification.of(known))
    else:
        estimator = bg.model(HEAVY, targeting=target == "sample")
    fit = estimator.fit(y, realized=rc, method="ml")
    return {**fit.params[list(TRUE)], "unconverged": not fit.converged}


def table1(run: Run) -> None:
    """Recover the parameters of HEAVY GAS tF; for one design, also with other targets."""
    for case, (k, days) in enumerate(itertools.product((5, 15), (500, 1000))):
        for target in ("sample", "true", "estimated") if (k, days) == (15, 500) else ("sample",):
            rows = run.repeat(recovered, k, days, target, case=case)
            failed = rows.pop("unconverged").sum()
            table = {"true": TRUE, "mean": mean_with_error(rows, 4), "s.d.": rows.std().round(4)}
            design = f"k = {k}, T = {days}, {target} target"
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
    for name, model in MODELS.items():
        fit = model.fit(y, realized=rc, method="ml")
        paths[name], found["unconverged", name] = fit.covariance().values, not fit.converged
    for name, path in (paths | {"sample mean": rc.mean(axis=0)}).items():
        found["rmse", name] = np.linalg.norm(path - true) / np.sqrt(len(y))
        found["excess", name] = found["rmse", name] - found["rmse", HEAVY]
    return found


def table2(run: Run) -> None:
    """Track a stochastic covariance matrix with each model."""
    rows = run.repeat(tracking_errors)
    table = {
        "mean RMSE": mean_with_error(rows["rmse"]),
        f"less {HEAVY}'s": mean_with_error(rows["excess"]),
        "median": rows["rmse"].median().round(3),
        "s.d. over mean": (rows["rmse"].std() / rows["rmse"].mean()).round(3),
        "mean square": mean_with_error(rows["rmse"] ** 2),
        "unconverged": rows["unconverged"].sum().astype(int),
    }
    show(f"{len(rows)} repetitions", pd.DataFrame(table))


def panel_data(panel: str) -> tuple[pd.DataFrame, xr.DataArray]:
    """Read some of the ten Dow stocks."""
    chosen, rc = PANELS[panel], bg.read_realized(reference_file("nss10_rcov.csv.gz"))
    return reference_returns("nss10_returns.csv").iloc[:, chosen], rc[:, chosen, chosen]


def table3(run: Run) -> None:
    """Test the Dow stocks' realized variances against the chi-square and the F."""
    y, rc = panel_data("all ten")
    show("As they come", bg.realized_variance_tests(rc).round(4))
    fits = {name: MODELS[name].fit(y, realized=rc, method="ml") for name in ("hjk", HEAVY)}
    tests = {name: fit.residual_tests().loc["realized_pit_uniform"] for name, fit in fits.items()}
    show("Given the past", pd.concat(tests).drop(columns="df").round(4))


def panel_fit(case: tuple[str, str]) -> tuple[pd.Series, pd.Series]:
    """Fit all days; give the estimates with the criteria of the realized part, and errors."""
    (y, rc), model = panel_data(case[0]), MODELS[case[1]]
    fit = model.fit(y, realized=rc, method="ml")
    loglik, count = fit.component_loglik["realized"].sum(), len(fit.params)
    totals = {
        "loglik": loglik,
        "aic": 2 * count - 2 * loglik,
        "bic": np.log(len(y)) * count - 2 * loglik,
        "converged": fit.converged,
    }
    return pd.concat([fit.params, pd.Series(totals, dtype=float)]), fit.std_errors


def table4(run: Run) -> None:
    """Fit each model to Dow stocks."""
    cases = list(itertools.product(PANELS, MODELS))
    estimates, errors = zip(*run.map(panel_fit, cases), strict=True)
    show("Estimates", pd.concat(estimates, axis=1, keys=cases).T.round(4))
    show("Standard errors", pd.concat(errors, axis=1, keys=cases).T.round(4))


def panel_backtest(case: tuple[str, str]) -> bg.Backtest:
    """Forecast from the paper's moving window."""
    (y, rc), model = panel_data(case[0]), (MODELS | BENCHMARK)[case[1]]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "caw has no model of the returns")  # no VaR is used
        return bg.backtest(
            model, y, window=1500, refit_every=25, realized=rc, jobs=1, progress=False
        )


def table5(run: Run) -> None:
    """Forecast the Dow stocks' realized covariances from a moving window."""
    names = [*MODELS, *BENCHMARK]
    for panel in PANELS:
        tests = run.map(panel_backtest, [(panel, name) for name in names])
        table = pd.concat([test.summary() for test in tests]).set_axis(names)
        table = table[["matrix_log_score", "minimum_variance_volatility", "failed_windows"]]
        # The paper's first statistic is of the scores, which are the negatives of a loss.
        for loss, sign in (("matrix_log_score", -1), ("minimum_variance", 1)):
            against = (tests[0].diebold_mariano(test, loss) for test in tests)
            table[f"DM, {loss}"] = [sign * own["statistic"].item() for own in against]
        days, windows = len(tests[0].forecasts), len(tests[0].windows)
        show(f"{panel}: {days} days, {windows} windows", table.round(3))


if __name__ == "__main__":
    main(__doc__, {table1: 100, table2: 1500, table3: 0, table4: 0, table5: 0})
