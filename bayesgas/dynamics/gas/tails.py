"""Whether a log variance that follows a score gives a variance with an expectation.

The next variance is exp(A s) times what is known, so the question is whether the score s has a
moment generating function near zero.

- The t's own score is bounded.
- The normal score is quadratic in the errors, so only normal errors are thin enough.
- A generalized hyperbolic score is linear in large errors, against tails that fall exponentially.
  That suffices for "nig", and for all of them without skewness.
- But "ghst" has a power tail along gamma, where the score of two series or more still grows like
  the root of the mixing variable, and the leverage term like that variable. "gh" is often
  estimated at that limit, so it counts as the same.
- And for a small lam the "vg" weight has a pole where the density peaks.
"""

from typing import Any

import numpy as np

from bayesgas.support.types import Values


def own_score_is_tame(dist: str, par: Values, leverage: bool = False) -> Any:
    """Mark the draws whose shape gives exp(A s) an expectation for small A."""
    if dist not in ("ghst", "vg", "gh"):
        return True
    k, is_symmetric = par["gamma"].shape[-1], np.all(par["gamma"] == 0, axis=-1)
    if dist != "vg":
        return is_symmetric | (k == 1 and not leverage)
    # The score multiplies the weight by the distance from the peak; the leverage term does not.
    return is_symmetric | (par["lam"] > k / 2 + 1 if leverage else par["lam"] >= (k + 1) / 2)
