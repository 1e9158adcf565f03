from . import datasets, plots
from .api.backtests import Backtest, backtest, compare_backtests, evaluate
from .api.books import Book, read_book
from .api.custom_model import custom
from .api.fit import Fit
from .api.forecast import Forecast
from .api.making import GAS, load, model
from .api.model import Model
from .api.pools import pool
from .api.score_driven_model import score_driven
from .distributions.prior import Prior
from .errors import ConvergenceWarning, DataError, SlowPathWarning, SpecError
from .evaluation.correlation_forecasts import correlation_errors
from .evaluation.criteria import compare
from .evaluation.cross_validation import leave_future_out
from .evaluation.ratio_test import likelihood_ratio
from .evaluation.realized_variances import realized_variance_tests
from .evaluation.side_by_side import Table, table
from .io.books.weights import read_weights
from .io.series.files import read_returns
from .io.series.intraday import realized_covariance
from .io.series.realized_files import read_realized
from .io.storage.catalogue import named_models

__version__: str
__all__ = [
    "GAS",
    "Backtest",
    "Book",
    "ConvergenceWarning",
    "DataError",
    "Fit",
    "Forecast",
    "Model",
    "Prior",
    "SlowPathWarning",
    "SpecError",
    "Table",
    "backtest",
    "compare",
    "compare_backtests",
    "correlation_errors",
    "custom",
    "datasets",
    "evaluate",
    "leave_future_out",
    "likelihood_ratio",
    "load",
    "model",
    "named_models",
    "plots",
    "pool",
    "read_book",
    "read_realized",
    "read_returns",
    "read_weights",
    "realized_covariance",
    "realized_variance_tests",
    "score_driven",
    "table",
]
