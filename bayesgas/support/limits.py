"""The largest jobs that are taken on. Beyond them, a refusal is kinder than days of waiting."""

import secrets
from dataclasses import dataclass

from bayesgas.errors import DataError, SpecError, require_count

MOST_ROWS = 1_000_000
MOST_HORIZON = 10_000
MOST_PATHS = 10_000_000
MOST_DRAWS = 1_000_000
_MOST_SIMULATED, _MOST_KEPT = 10**10, 10**9
# Rows times the square of the series, or for equicorrelation the series: what a gradient tapes.
_MOST_CELLS = 2 * 10**9


@dataclass(frozen=True)
class SeriesLimit:
    """The most series that a family estimates, and what to take for more."""

    most: int = 2000
    advice: str = "fewer series"
    # Whether a day costs work in proportion to the series, and not to their square.
    is_linear: bool = False


HUNDREDS = "t-gas-deco, which takes 2000, or scc-sic, which takes 500"
THOUSANDS = "t-gas-deco, which takes 2000"


def check_sample_size(limit: SeriesLimit, name: str, days: int, k: int, estimating: bool) -> None:
    """Refuse more series or rows than a family is for."""
    own = limit if estimating else SeriesLimit()
    if k > own.most:
        raise DataError(
            f"{name} takes at most {own.most} series, and there are {k}. Use {own.advice}."
        )
    per_row = 20 * k if limit.is_linear else k * k
    if days > (longest := min(MOST_ROWS, _MOST_CELLS // per_row)):
        linear = ", or t-gas-deco, whose cost is linear in the series" if per_row > 20 * k else ""
        raise DataError(
            f"{name} takes at most {longest:,} rows of {k} series, and there are {days:,}. Use "
            f"fewer rows{linear}."
        )


def check_simulation_size(paths: int, days: int, k: int, kept_per_day: int = 0) -> None:
    """Refuse a simulation that would take hours, or whose result would not fit in memory."""
    for width, most, verb in ((k, _MOST_SIMULATED, "simulate"), (kept_per_day, _MOST_KEPT, "keep")):
        if (count := int(paths) * days * width) > most:
            raise SpecError(
                f"{paths:,} paths or draws of {days:,} days would {verb} {count:.1e} values, and "
                f"the limit is {most:.0e}. Ask for fewer days, or at most "
                f"{most // (days * width):,} paths or draws."
            )


def settle_seed(seed: int | None) -> int:
    """Check a seed, or choose one."""
    if seed is None:
        return secrets.randbits(32)
    require_count("seed", seed, least=0)
    if seed >= 2**63:
        raise SpecError(f"seed must be below 2**63, not {seed}.")
    return int(seed)
