"""Densities, scores, random draws and quantiles; priors; the description of a parameter."""

from bayesgas.distributions.elliptical import ELLIPTICAL
from bayesgas.distributions.interfaces import Conditional, Innovation, ScaleFamily
from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior

__all__ = ["ELLIPTICAL", "Conditional", "Innovation", "Parameter", "Prior", "ScaleFamily"]
