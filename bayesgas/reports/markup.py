"""What fits and backtests show in a notebook. Their pages show it too."""

from bayesgas.evaluation.backtesting.track_record import TrackRecord
from bayesgas.reports.blocks import Block, Table, Text, render
from bayesgas.reports.verdict import tests_table
from bayesgas.results import summary
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord

_LABELS = {
    "mean": "Mean",
    "sd": "Standard deviation",
    "median": "Median",
    "estimate": "Estimate",
    "se": "Standard error",
    "se_hessian": "Standard error",
    "se_opg": "By outer product",
    "se_sandwich": "By sandwich",
    "lower": "Lower",
    "upper": "Upper",
    "ess_bulk": "Effective draws",
    "ess_tail": "In the tails",
    "r_hat": "R-hat",
}


def estimates(fit: FitRecord) -> list[Block]:
    """Give the tables of a fit's parameters, and how to read them."""
    blocks: list[Block] = []
    for frame, more in summary.tables(fit):
        table = Table.of(frame)
        labelled = Table([_LABELS.get(name, name) for name in table.headers], table.rows)
        blocks += [labelled, Text(more.split("\n"))] if len(frame) else []
    return [*blocks, Text(summary.remarks(fit))]


def fit_blocks(fit: FitRecord) -> list[Block]:
    """Give what printing a fit gives."""
    alarm = "" if fit.converged else "This fit is in doubt: see below the table."
    return [Text(summary.facts(fit)), Text([alarm], "alarm"), *estimates(fit)]


def fit_fragment(fitted: Fitted) -> str:
    """Write a fit; a pool, and then its members' fits."""
    heading = [] if fitted.pool.is_single else [Text(summary.heading(fitted))]
    return render([*heading, *(block for fit in fitted.fits.values() for block in fit_blocks(fit))])


def backtest_fragment(test: TrackRecord) -> str:
    """Write what printing a backtest gives."""
    return render([Text(test.facts + test.gaps), tests_table(test)])
