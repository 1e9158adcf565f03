"""The table of a fit's parameters, with whatever measures of uncertainty its method gives."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesgas.dynamics.bounds import within_range
from bayesgas.errors import require_probability
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.methods import ORIGINS
from bayesgas.inference.sampling.convergence import chain_statistics
from bayesgas.modelling.problem import Problem
from bayesgas.results.bands import band
from bayesgas.support.types import Array


def parameter_table(problem: Problem, estimate: Estimate, interval: float) -> pd.DataFrame:
    """Tabulate the estimates. A point estimate's intervals end where the model's range does."""
    require_probability("interval", interval)
    errors = estimate.errors
    if estimate.draws is not None:
        table = posterior_table(estimate.draws, problem.labels, estimate.method, interval)
        return table.assign(mean=estimate.point, sd=errors["posterior"])
    columns = {"estimate": estimate.point} | {f"se_{kind}": se for kind, se in errors.items()}
    if errors:
        reach = ndtri((1 + interval) / 2) * next(iter(errors.values()))
        ends = estimate.point + np.array([-reach, reach])
        columns["lower"], columns["upper"] = within_range(
            problem.filter, estimate.point, ends, problem.targets
        )
    return pd.DataFrame(columns, problem.labels)


def posterior_table(draws: Array, labels: list[str], method: str, interval: float) -> pd.DataFrame:
    """Summarise draws by chain, draw and quantity."""
    flat = draws.reshape(len(draws) * draws.shape[1], len(labels))
    lower, _, upper = band(flat, interval) if labels else np.empty((3, 0))
    columns = {"mean": flat.mean(axis=0), "sd": flat.std(axis=0, ddof=1)}
    columns |= {"lower": lower, "upper": upper}
    if ORIGINS[method].has_chains:
        columns |= chain_statistics(draws)
    return pd.DataFrame(columns, labels)
