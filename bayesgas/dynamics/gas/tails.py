"""Whether a log variance that follows a score gives a variance with an expectation.

The next variance is exp(A s) times what is known, so the question is whether the score s has a
moment generating function near zero.

- The t's own score is bounded.
- The normal score is quadratic in the errors, so only normal errors are thin enough.
- A generalized hyperbolic score is linear in large errors, against tails that fall exponentially.
  That suffices for "nig". But "ghst" has a power tail along gamma, where the score of two series
  or more still grows like the root of the mixing variable; "gh" is often estimated at that limit;
  and the "vg" score has a pole where the density peaks, unless lam is at least (k + 1) / 2.
"""

_TAMED_BY_OWN_SCORE = ("normal", "t", "nig")


def has_exponential_moments(dist: str, score: str = "own") -> bool:
    """Say whether exp(A s) has an expectation for small A, whatever the shape parameters are."""
    return dist in _TAMED_BY_OWN_SCORE if score == "own" else dist == "normal"
