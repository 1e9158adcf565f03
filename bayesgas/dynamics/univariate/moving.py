"""Score-driven location, skew and tails, beside the variance of one series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import pytensor.tensor as pt
from pytensor import grad
from pytensor.graph import graph_replace

from bayesgas.distributions import Conditional, Parameter, Prior, ScaleFamily
from bayesgas.distributions.moving_shapes import MOVING, Range
from bayesgas.dynamics.parts.lags import half_life
from bayesgas.errors import SpecError, require_choice
from bayesgas.support.types import Tensors, Values

FEATURES = ("location", "skew", "tails")
# The size of a typical A. A day says little about the tails, so their score is small.
_REACTIONS = {"location": 0.05, "skew": 0.1, "tails": 1.0}
_START_SHARES, _START_MEMORIES = (0.1, 0.3, 0.03, 0.3), (0.9, 0.5, 0.98, 0.1)
_LARGEST_SHARE = 40
_MEMORY = Prior("Beta", alpha=4, beta=1.5)


def moving_features(given: Any, dist: str) -> tuple[str, ...]:
    """Check the option that says what moves, and put it in the order of `FEATURES`."""
    names = [name.strip() for name in given.split(",")] if isinstance(given, str) else given
    if not isinstance(names, list | tuple):
        raise SpecError(f'moving takes "all" or names like ["skew", "tails"], not {given!r}.')
    if not names:
        return ()
    if dist not in MOVING:
        raise SpecError(f"With moving, dist must be one of {', '.join(MOVING)}, not {dist!r}.")
    available = ("location", *MOVING[dist][1])
    for name in names:
        if name in ("scale", "variance", "volatility"):
            raise SpecError(
                f"Leave {name!r} out of moving: the variance follows the option volatility, and "
                'volatility="constant" holds it still.'
            )
        require_choice("feature in moving", name, (*FEATURES, "all"))
        if name not in (*available, "all"):
            raise SpecError(f'dist={dist!r} has no {name} to move. Use "skew-t" or "jsu".')
    return tuple(name for name in available if name in names or "all" in names)


@dataclass(frozen=True)
class Moving:
    """Each feature has a factor f, which starts at zero and follows the score s of its day.

        f[t+1] = A s[t] + B f[t]

    The location's factor is added to the mean, and its score is scaled by the variance. A shape's
    is added to the logit of the long-run value in its `Range`, and its score is not scaled.
    """

    law: ScaleFamily
    features: tuple[str, ...] = ()
    # These follow from the other two.
    ranges: Mapping[str, Range] = field(default_factory=dict, compare=False)

    def parameters(self) -> list[Parameter]:
        """List the distribution's parameters, and then each feature's A and B."""
        ranges = {each.name: each for each in self.ranges.values()}
        table = [
            replace(row, lower=own.lower, upper=own.upper, strict=True, ceiling=None)
            if (own := ranges.get(row.name))
            else row
            for row in self.law.parameters()
        ]
        for feature in self.features:
            size = _REACTIONS[feature]
            prior, starts = Prior("HalfNormal", sigma=size), tuple(size * s for s in _START_SHARES)
            table += [
                Parameter(f"A_{feature}", prior, starts, (), 0, _LARGEST_SHARE * size),
                Parameter(f"B_{feature}", _MEMORY, _START_MEMORIES, (), 0, 1),
            ]
        return table

    def start(self) -> Tensors:
        """Give the first factors."""
        return {f"f_{feature}": pt.zeros((), dtype="float64") for feature in self.features}

    def predict(self, still: Conditional, state: Tensors, par: Values) -> Conditional:
        """Move the day's distribution from where it would be without the factors."""
        mean = still.mean + state["f_location"] if "location" in self.features else still.mean
        return replace(still, mean=mean, shapes=self.shapes(state, par))

    def expect(self, state: Tensors, par: Values) -> Tensors:
        """Give the next factors' expectation."""
        return {f"f_{name}": par[f"B_{name}"] * state[f"f_{name}"] for name in self.features}

    def update(self, state: Tensors, now: Conditional, returns: Any, par: Values) -> Tensors:
        """Give the next factors."""
        following = self.expect(state, par)
        for feature, score in self._scores(state, now.scaled(returns)[0], par).items():
            scaled = score / now.inverse_scale[0] if feature == "location" else score
            following[f"f_{feature}"] += par[f"A_{feature}"] * now.where_seen(scaled[None])[0]
        return following

    def derived(self, par: Values) -> Tensors:
        """Give each factor's half-life."""
        return {f"{name}_half_life": half_life(par[f"B_{name}"]) for name in self.features}

    def shapes(self, state: Tensors, par: Values) -> Tensors:
        """Give the day's values of the distribution's parameters that move."""
        return {
            own.name: own.shifted(par[own.name], state[f"f_{feature}"])
            for feature, own in self.ranges.items()
        }

    def _scores(self, state: Tensors, z: Any, par: Values) -> Tensors:
        if not self.features:
            return {}
        inputs, scores = _score_formulas(self)
        given = {**par, **state, "f_location": -z}
        found = graph_replace(scores, {inputs[name]: given[name] for name in inputs})
        return dict(zip(self.features, found, strict=True))


@cache
def _score_formulas(moving: Moving) -> tuple[Tensors, list[Any]]:
    """Differentiate the log-density in the shapes' factors, and in the location of z.

    The inputs are stand-ins, because a simulated z itself depends on the factors.
    """
    names = [f"f_{feature}" for feature in ("location", *moving.ranges)]
    inputs = {n: pt.dscalar(n) for n in names + [row.name for row in moving.law.parameters()]}
    density = moving.law.log_pdf(-inputs["f_location"], inputs | moving.shapes(inputs, inputs))
    return inputs, grad(density, [inputs[f"f_{feature}"] for feature in moving.features])
