"""Bayesian score-driven volatility and correlation models, and the risk they forecast.

The names listed here are the public interface. Submodules but `datasets` and `plots` are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesgas.errors import ConvergenceWarning, DataError, SpecError
from bayesgas.io.catalogue import named_models

if TYPE_CHECKING:
    from bayesgas import datasets, plots
    from bayesgas.backtesting.results import Backtest
    from bayesgas.backtesting.running import backtest
    from bayesgas.comparison import compare
    from bayesgas.cross_validation import leave_future_out
    from bayesgas.customising import custom
    from bayesgas.distributions.prior import Prior
    from bayesgas.engine import SlowPathWarning
    from bayesgas.evaluation.forecast import Forecast
    from bayesgas.families import GAS, model
    from bayesgas.fit import Fit
    from bayesgas.io.files import read_returns
    from bayesgas.io.intraday import realized_covariance
    from bayesgas.io.realized_files import read_realized
    from bayesgas.io.weights import read_weights
    from bayesgas.modelling import Model
    from bayesgas.saving import load
    from bayesgas.scoring import correlation_errors, likelihood_ratio

__version__ = "0.1.0"
__all__ = [
    "GAS",
    "Backtest",
    "ConvergenceWarning",
    "DataError",
    "Fit",
    "Forecast",
    "Model",
    "Prior",
    "SlowPathWarning",
    "SpecError",
    "backtest",
    "compare",
    "correlation_errors",
    "custom",
    "datasets",
    "leave_future_out",
    "likelihood_ratio",
    "load",
    "model",
    "named_models",
    "plots",
    "read_realized",
    "read_returns",
    "read_weights",
    "realized_covariance",
]

# Imported on first use, so that the command line can answer without loading PyMC.
_HOMES = {
    "GAS": "families",
    "Backtest": "backtesting.results",
    "Fit": "fit",
    "Forecast": "evaluation.forecast",
    "Model": "modelling",
    "Prior": "distributions.prior",
    "SlowPathWarning": "engine",
    "backtest": "backtesting.running",
    "compare": "comparison",
    "leave_future_out": "cross_validation",
    "correlation_errors": "scoring",
    "custom": "customising",
    "likelihood_ratio": "scoring",
    "load": "saving",
    "model": "families",
    "read_realized": "io.realized_files",
    "read_returns": "io.files",
    "read_weights": "io.weights",
    "realized_covariance": "io.intraday",
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plots"):
        return import_module(f"bayesgas.{name}")
    if name in _HOMES:
        return getattr(import_module(f"bayesgas.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bayesgas' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
