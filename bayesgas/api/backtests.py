"""Backtests: running one, and its result."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from bayesgas.api.model import Model
from bayesgas.data.observations import Inputs
from bayesgas.data.returns import Returns
from bayesgas.evaluation.backtesting import verdicts
from bayesgas.evaluation.backtesting.contestant import Contestant, regressors_known_ahead
from bayesgas.evaluation.backtesting.given import given_record
from bayesgas.evaluation.backtesting.ranking import rank, records_of
from bayesgas.evaluation.backtesting.running import checked_job, run_backtest
from bayesgas.evaluation.backtesting.track_record import TrackRecord
from bayesgas.evaluation.backtesting.windows import Design
from bayesgas.inference.procedures import Request
from bayesgas.modelling.pool import model_in
from bayesgas.portfolios.weights import Weights
from bayesgas.reports.markup import backtest_fragment
from bayesgas.support.handles import Handle, record_field, unwrap


class Backtest(Handle[TrackRecord]):
    """The result of `backtest` or `evaluate`.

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

    ``origin`` is the last day seen. ``realized`` is the position's return, summed over the horizon,
    or a book's profit; ``violation`` says that it lost more than ``var``.
    ``log_score`` is the log predictive density of all the day's returns, at horizon 1. A model
    of realized covariances also has ``matrix_log_score``, that of the day's realized matrix.
    ``status`` is ``ok``, ``carried`` (an earlier window's parameters), ``fallback`` (the model
    gave no forecast, so a moving average did), ``safeguarded`` (the filter took in less than the
    day before's shock), ``implausible`` (far outside the data's range), ``unseen`` (a gap hides
    what happened) or ``failed``.
    """

    windows = record_field("windows")
    """A table of each refit's status, and why it failed, by the last day of its sample."""

    def __repr__(self) -> str:
        return verdicts.describe_backtest(self._record)

    def _repr_html_(self) -> str:
        return backtest_fragment(self._record)

    def report(
        self, path: str | PathLike[str], rivals: Mapping[str, "Backtest"] | None = None
    ) -> None:
        """Write one self-contained HTML page: a verdict, the rivals, the years and the exceptions.

        Parameters
        ----------
        path : path
            The file to write.
        rivals : dict, optional
            Other backtests of the same portfolio, by name, to rank this one among.

        Examples
        --------
        >>> from pathlib import Path
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> bg.backtest(bg.model("garch"), y, window=400, progress=False).report("backtest.html")
        >>> "Backtest of garch: JPY" in Path("backtest.html").read_text("utf-8")
        True
        """
        from bayesgas.reports.backtest_page import write_backtest_page  # Matplotlib loads slowly

        write_backtest_page(self._record, Path(path), records_of(rivals or {}))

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

    def traffic_lights(self) -> pd.DataFrame:
        """Give the Basel traffic light as it stood on each day.

        Returns
        -------
        DataFrame
            By target date, for each case: the ``violations`` in the last ``forecasts`` that do not
            overlap, 250 at most, and their ``zone``, which is ``none`` until there are enough.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"]
        >>> lights = bg.evaluate(y, var=1.5).traffic_lights()
        >>> lights.loc[["2016-12-30", "2019-12-31"], "zone"].tolist()
        ['yellow', 'green']
        """
        return verdicts.traffic_lights(self._record)

    def by_year(self) -> pd.DataFrame:
        """Count the violations in each calendar year.

        Returns
        -------
        DataFrame
            By horizon, level, side and year, with the Basel ``zone`` of the year's own forecasts.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"]
        >>> years = bg.evaluate(y, var=1.5).by_year().loc[1, 0.01, "long"]
        >>> years["zone"].loc[2016:2018].tolist()
        ['yellow', 'green', 'green']
        """
        return verdicts.by_year(self._record)

    def diebold_mariano(
        self, other: Self, loss: str = "fz", *, realized: object = None
    ) -> pd.DataFrame:
        """Test whether two backtests' mean losses differ, on the forecasts that both made.

        Parameters
        ----------
        other : Backtest
            Of the same portfolio.
        loss : {"fz", "quantile", "log_score", "matrix_log_score", "minimum_variance"}
            For a log score, the loss is its negative. The last is the ex-post volatility that
            `minimum_variance` gives. The last three are of one day ahead.
        realized : DataArray or array, optional
            The realized covariances that judge "minimum_variance"; by default either model's own.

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
        return verdicts.compare_losses(self._record, rival, loss, realized)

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
        return self._record.made.least_variance.copy()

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
    known_ahead: bool | str | Sequence[str] = False,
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
    weights : Book, mapping, sequence or str, optional
        The portfolio; equal by default. A `Book`, which may change by date, is valued on the eve
        of each day and held over the horizon, and the figures are in money.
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
    realized, regressors
        As in `Model.fit`. The regressors' row for the first day ahead must be known at the origin.
    known_ahead : bool, str or list of str
        The regressors that are known over the whole horizon, as a calendar is: all, none, or some
        by name. The others stay at their value for the first day ahead.
    **options
        As in `Model.fit`.

    Returns
    -------
    Backtest

    Warns
    -----
    ConvergenceWarning
        If any window failed, or the fallback stood in on any day.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> test = bg.backtest(bg.model("garch"), y, window=400, level=0.05, progress=False)
    >>> int(test.forecasts["violation"].sum())  # 5 of the 100 days are expected
    2
    """
    pool = model_in(model)
    inputs = Inputs(y, realized, regressors, options.pop("missing", None) or "error")
    known = regressors_known_ahead(pool, known_ahead)
    contestant = Contestant.of(pool, inputs, Request(method, seed, False, options), known)
    as_given: Any = {"horizons": horizon, "levels": level, "sides": side, "paths": paths}
    design = Design(
        window=window,
        refit_every=refit_every,
        expanding=expanding,
        warm_start=warm_start,
        weights=(),
        learn=learn,
        known_ahead=known,
        **as_given,
    )
    job = checked_job(contestant, design, weights)
    return Backtest(run_backtest(job, jobs, scheduler, checkpoint, progress))


def evaluate(
    realized: pd.Series | ArrayLike,
    var: pd.Series | ArrayLike,
    es: pd.Series | ArrayLike | None = None,
    level: float = 0.01,
    *,
    horizon: int = 1,
    name: str = "the given VaR",
) -> Backtest:
    """Judge forecasts that were made elsewhere.

    Parameters
    ----------
    realized : Series or array
        Each day's profit or return, negative for a loss.
    var, es : Series, array or float
        The forecasts for those same days, in the same units, and positive for a loss. If they are
        mostly negative, their signs are turned. Series are matched by label.
    level : float
        Their tail probability; 0.01 and 0.99 mean the same.
    horizon : int
        The days that each covers, ending on its date. Those of successive days overlap.
    name : str
        What reports call them.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"]
    >>> test = bg.evaluate(y, var=2.33 * y.rolling(250).std().shift())
    >>> test.summary()[["forecasts", "violations"]].values.tolist()
    [[2820, 58]]
    """
    return Backtest(given_record(realized, var, es, level, horizon, name))


def compare_backtests(
    tests: Mapping[str, Backtest],
    loss: str = "quantile",
    *,
    confidence: float = 0.9,
    seed: int = 0,
    realized: object = None,
) -> pd.DataFrame:
    """Rank forecasters of one portfolio, on the days that all of them forecast.

    Parameters
    ----------
    tests : dict
        Results of `backtest` or `evaluate`, by name.
    loss : {"quantile", "fz", "log_score", "matrix_log_score", "minimum_variance"}
        Of VaR; of VaR and expected shortfall together; minus the log density of the returns, or of
        the realized matrices; or the ex-post volatility of the minimum-variance portfolio.
    confidence : float
        The probability with which the model confidence set holds the best forecaster.
    seed : int
        Seeds that set's bootstrap.
    realized : DataArray or array, optional
        The realized covariances that judge "minimum_variance"; by default any model's own.

    Returns
    -------
    DataFrame
        By horizon, level, side and model, the best first: the mean ``loss``, its ``difference``
        from the best with Diebold and Mariano's p-value ``p_dm``, and the confidence set's
        ``p_mcs`` and ``in_mcs``.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"]
    >>> tests = {"sound": bg.evaluate(y, var=1.6), "timid": bg.evaluate(y, var=5.0)}
    >>> bg.compare_backtests(tests).loc[1, 0.01, "long"]["in_mcs"].to_dict()
    {'sound': True, 'timid': False}
    """
    return rank(records_of(tests), loss, confidence, seed, realized)
