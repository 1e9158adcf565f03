"""The largest jobs that are taken on. Beyond them, a refusal is kinder than days of waiting."""

from bayesgas.errors import DataError, SpecError

MOST_ROWS = 1_000_000
MOST_HORIZON = 10_000
MOST_PATHS = 10_000_000
MOST_DRAWS = 1_000_000
_MOST_SERIES = 2000
_MOST_SIMULATED, _MOST_KEPT = 10**10, 10**9
# Rows times the square of the series, or for equicorrelation the series: what a gradient tapes.
_MOST_CELLS = 2 * 10**9

_SCALING = "t-gas-deco, which takes 2000, or scc-sic, which takes 500"
# By family: the most series to estimate, and what to take instead.
_ESTIMATED = {
    "gas": (100, _SCALING),
    "gas-copula": (100, _SCALING),
    "gas-factor": (100, _SCALING),
    "bekk": (200, _SCALING),
    "conditional-correlation": (300, _SCALING),
    "sequential": (500, "t-gas-deco, which takes 2000"),
    "ewma": (1000, "t-gas-deco, which takes 2000"),
    "heavy": (100, f"a model of the returns alone: {_SCALING}"),
    "caw": (200, f"a model of the returns alone: {_SCALING}"),
    "realized-ewma": (200, f"a model of the returns alone: {_SCALING}"),
}


def check_sample_size(family: str, name: str, days: int, k: int, estimating: bool) -> None:
    """Refuse more series or rows than a family is for."""
    most, advice = _MOST_SERIES, "fewer series"
    if estimating:
        most, advice = _ESTIMATED.get(family, (most, advice))
    if k > most:
        raise DataError(f"{name} takes at most {most} series, and there are {k}. Use {advice}.")
    per_row = 20 * k if family == "gas-deco" else k * k
    if days > (longest := min(MOST_ROWS, _MOST_CELLS // per_row)):
        linear = ", or t-gas-deco, whose cost is linear in the series" * (per_row > 20 * k)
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
