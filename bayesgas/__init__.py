"""Bayesian score-driven volatility and correlation models, and the risk they forecast.

The names in ``__init__.pyi`` are the public interface. Submodules but `datasets` and `plots` are
internal. Each is imported on first use, so that the command line can answer without loading PyMC.
"""

import lazy_loader

from bayesgas.support.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
