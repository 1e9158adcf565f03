"""Backtests: running one, and its result."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bayesgas.api.model import Model
from bayesgas.evaluation.backtesting import verdicts
from bayesgas.evaluation.backtesting.contestant import Contestant
from bayesgas.evaluation.backtesting.running import checked_design, run_backtest
from bayesgas.evaluation.backtesting.track_record import TrackRecord
from bayesgas.evaluation.backtesting.windows import Design, Job
from bayesgas.io.returns import Returns
from bayesgas.reports.markup import backtest_fragment
from bayesgas.risk.portfolio import Weights
from bayesgas.support.handles import Handle, record_field, unwrap


class Backtest(Handle[TrackRecord]):
    """The result of `backtest`.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> test = bg.backtest(bg.model("garch"), y, window=400, level=0.05, progress=False)
    >>> len(test.forecasts), test.windows["status"].tolist()
    (100, ['ok', 'ok', 'ok', 'ok'])
    """

    forecasts = record_field("forecasts")
    """A table of the forecasts by target date, the last day of the horizon.

    ``origin`` is the last day seen. ``realized`` is the position's return, summed over the horizon;
    ``violation`` says that it lost more than ``var``. ``log_score`` is the log predictive density
    of all the day's returns, at horizon 1. ``status`` is ``ok``, ``carried`` (an earlier window's
    parameters), ``safeguarded`` (the filter took in less than the day before's shock),
    ``implausible`` (far outside the data's range), ``unseen`` (a gap hides what happened) or
    ``failed``.
    """

    windows = record_field("windows")
    """A table of each refit's status, and why it failed, by the last day of its sample."""

    def __repr__(self) -> str:
        return verdicts.describe_backtest(self._record)

    def _repr_html_(self) -> str:
        return backtest_fragment(self._record)

    def report(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page: the tests, and each case's VaR with its violations.

        Parameters
        ----------
        path : path
            The file to write.

        Examples
        --------
        >>> from pathlib import Path
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> bg.backtest(bg.model("garch"), y, window=400, progress=False).report("backtest.html")
        >>> "Backtest of garch: JPY" in Path("backtest.html").read_text("utf-8")
        True
        """
        from bayesgas.reports.pages import write_backtest_page  # Matplotlib is slow to load

        write_backtest_page(self._record, Path(path))

    def summary(self) -> pd.DataFrame:
        """Test the forecasts and average their losses.

        Returns
        -------
        DataFrame
            By horizon, level and side. docs/guides/comparison.md explains the columns.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> test = bg.backtest(bg.model("garch"), y, window=400, level=0.05, progress=False)
        >>> test.summary().loc[(1, 0.05, "long"), ["forecasts", "violations"]].tolist()
        [100, 2]
        """
        return verdicts.summarise(self._record)

    def diebold_mariano(self, other: Self, loss: str = "fz") -> pd.DataFrame:
        """Test whether two backtests' mean losses differ, on the forecasts that both made.

        Parameters
        ----------
        other : Backtest
            Of the same portfolio.
        loss : {"fz", "quantile", "log_score"}
            For the log score, the loss is its negative.

        Returns
        -------
        DataFrame
            By horizon, level and side. A negative ``difference`` favours this backtest.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> normal = bg.backtest(bg.model("garch"), y, window=400, progress=False)
        >>> student = bg.backtest(bg.model("garch", dist="t"), y, window=400, progress=False)
        >>> round(student.diebold_mariano(normal, "log_score")["difference"].item(), 2)
        -0.02
        """
        rival = unwrap(other, TrackRecord, "other must be a backtest")
        return verdicts.compare_losses(self._record, rival, loss)

    def minimum_variance_weights(self) -> pd.DataFrame:
        """Give each day's portfolio of least forecast variance, at the point estimates.

        Returns
        -------
        DataFrame
            Weights that sum to one, with short sales allowed.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> test = bg.backtest(bg.model("t-gas-l"), y, window=400, progress=False)
        >>> test.minimum_variance_weights().iloc[-1].round(1).to_dict()
        {'USD': 0.6, 'JPY': 0.4}
        """
        return self._record.least_variance.copy()

    def minimum_variance(self, realized: object = None) -> pd.DataFrame:
        """Say how the portfolios of `minimum_variance_weights` did (Janus et al., section 4.3).

        Parameters
        ----------
        realized : DataArray or array, optional
            Realized covariances for all the days of the data; by default the model's own, if any.

        Returns
        -------
        DataFrame
            Each day's ``return`` and, given realized covariances, its ex-post ``volatility``.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> test = bg.backtest(bg.model("t-gas-l"), y, window=400, progress=False)
        >>> returns = test.minimum_variance()["return"]
        >>> len(returns), round(float(returns.std()), 2)
        (100, 0.23)
        """
        return verdicts.minimum_variance(self._record, realized)


def backtest(
    model: Model,
    y: Returns,
    *,
    window: int = 1500,
    refit_every: int = 25,
    expanding: bool = False,
    method: str = "ml",
    learn: bool = False,
    level: float | Sequence[float] = 0.01,
    horizon: int | Sequence[int] = 1,
    side: str | Sequence[str] = "long",
    weights: Weights = None,
    warm_start: bool = True,
    paths: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool = True,
    realized: object = None,
    regressors: Returns | None = None,
    **options: Any,
) -> Backtest:
    """Forecast VaR and expected shortfall through the data, from the past alone.

    Parameters
    ----------
    model : Model
        The model to fit to each window.
    y : DataFrame, Series or array
        Returns.
    window : int
        The days in each fit, or with `expanding` in the first.
    refit_every : int
        The days between refits, through which the filter runs on.
    expanding : bool
        Whether every fit begins on the first day.
    method : str
        As in `Model.fit`. A posterior lends 400 of its draws.
    learn : bool
        Whether the fit learns from every day between refits, as in `Fit.update`.
    level, horizon, side : one value or several
        As in `Forecast.risk`. Every combination is forecast, with returns summed over the horizon.
    weights : mapping, sequence or str, optional
        The portfolio; equal by default.
    warm_start : bool
        Whether searches may also begin at the first window's estimates.
    paths : int, optional
        Simulated paths, where there is no exact result: 10,000, or 100 over the smallest level.
    seed : int
        What is fitted or simulated from n days of data has this seed plus n.
    jobs : int, optional
        Windows to run at once; by default one for each core. It does not change the result.
    scheduler : str, optional
        The address of a Dask scheduler whose workers run the windows.
    checkpoint : path, optional
        A folder that keeps finished windows. The same call resumes from it.
    progress : bool
        Whether to show progress.
    realized, regressors, **options
        As in `Model.fit`. Regressors are taken as known over the whole horizon.

    Returns
    -------
    Backtest

    Warns
    -----
    ConvergenceWarning
        If any window failed, or days were left without a forecast.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> test = bg.backtest(bg.model("garch"), y, window=400, level=0.05, progress=False)
    >>> int(test.forecasts["violation"].sum())  # 5 of the 100 days are expected
    2
    """
    contestant = Contestant.of(model, y, realized, regressors, weights, method, seed, options)
    cases: Any = horizon, level, side, (), paths, learn
    asked = Design(window, refit_every, expanding, warm_start, *cases)
    design = checked_design(contestant, asked, weights)
    return Backtest(run_backtest(Job(contestant, design), jobs, scheduler, checkpoint, progress))
