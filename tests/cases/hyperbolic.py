"""Shape parameters of each generalized hyperbolic distribution."""

SHAPES = {
    "ghst": {"nu": 7.0},
    "vg": {"lam": 2.5},
    "nig": {"kappa": 1.5},
    "gh": {"lam": -2.0, "kappa": 0.8},
}
