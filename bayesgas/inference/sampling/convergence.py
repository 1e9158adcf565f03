"""Diagnostics of Markov chains, and what they mean in plain words."""

from typing import Any

import numpy as np

from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import Estimate, from_draws
from bayesgas.support.types import Array

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
# What is kept of each transition of NUTS, under ArviZ's names.
STATISTICS = {
    "diverging": bool,
    "energy": float,
    "lp": float,
    "acceptance_rate": float,
    "tree_depth": np.uint64,
    "n_steps": np.uint64,
    "step_size": float,
    "reached_max_treedepth": bool,
}


def chain_statistics(draws: Array) -> dict[str, Array]:
    """Give each parameter's effective sample sizes and R-hat, from (chain, draw, parameter)."""
    from arviz_stats.base import array_stats  # slow to load

    axes = {"chain_axis": 0, "draw_axis": 1}
    half = draws.shape[1] // 2
    # ArviZ wants two chains; a lone one is judged by its halves.
    chains = draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half, -1)
    with np.errstate(all="ignore"):
        return {
            "ess_bulk": array_stats.ess(draws, method="bulk", **axes),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
            "r_hat": array_stats.rhat(chains, **axes),
        }


def judge_chains(
    draws: Array, diverging: Any, labels: list[str]
) -> tuple[dict[str, float], tuple[str, ...]]:
    """Give the worst of each diagnostic, and a sentence for each that fails."""
    worst, failures = _judge_agreement(draws, labels, "chains", "tune and draws")
    if divergences := int(diverging.sum()):
        failures += (
            f"{divergences} of {diverging.size} transitions diverged: the sampler met a region "
            "that it could not follow, so the draws may be biased. Raise target_accept, to 0.95 "
            'or 0.99, use tighter priors, or use method="smc".',
        )
    return worst | {"divergences": divergences}, failures


def judged_draws(density: Density, values: Array, stats: dict[str, Any]) -> Estimate:
    """Summarise NUTS's draws of a density's constrained values, with its record and the checks."""
    diverging = stats["diverging"]
    diagnostics, failures = judge_chains(
        values[..., density.moving], diverging, density.free_labels
    )
    diagnostics["max_treedepth_hits"] = hits = int(stats["reached_max_treedepth"].sum())
    note = (
        f"{hits} of {diverging.size} transitions were cut short at the greatest tree depth. That "
        "costs efficiency, and biases nothing."
    )
    evidence = {"sample_stats": stats, "diagnostics": diagnostics, "failures": failures}
    return from_draws("mcmc", density, values, notes=(note,) if hits else (), **evidence)


def judge_islands(draws: Array, labels: list[str]) -> tuple[dict[str, float], tuple[str, ...]]:
    """Do as `judge_chains` for islands of particles."""
    return _judge_agreement(draws, labels, "islands of particles", "draws")


def _judge_agreement(
    draws: Array, labels: list[str], groups: str, remedy: str
) -> tuple[dict[str, float], tuple[str, ...]]:
    statistics = chain_statistics(draws)
    r_hat = statistics["r_hat"]
    ess = np.minimum(statistics["ess_bulk"], statistics["ess_tail"])
    failures = []
    if not r_hat.max() <= LARGEST_R_HAT:
        failures.append(
            f"The {groups} disagree about {labels[r_hat.argmax()]} (R-hat {r_hat.max():.3f}; "
            f"at most {LARGEST_R_HAT} is wanted), so they may not have found the whole posterior. "
            f"Raise {remedy}."
        )
    if not ess.min() >= SMALLEST_ESS:
        failures.append(
            f"The draws of {labels[ess.argmin()]} are worth only {ess.min():.0f} independent ones "
            f"(at least {SMALLEST_ESS} are wanted), so its interval is imprecise. Raise draws."
        )
    return {"max_r_hat": float(r_hat.max()), "min_ess": float(ess.min())}, tuple(failures)
