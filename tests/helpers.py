from dataclasses import replace

import numpy as np
import pytest
from pytensor.compile.mode import Mode

import bayesgas as bg
from bayesgas.data.observations import Inputs
from bayesgas.inference.densities.density import Density
from bayesgas.modelling.sample import Sample

GAS_NAMES = ["g-gas", "t-gas", "t-gas-h", "t-gas-l", "t-gas-hl", "tg-gas"]
# A model of each family. Tests of every model leave the others to the thorough run.
TYPICAL = {"gjr", "t-gas-l", "ghst-gas", "dcc", "scalar-bekk", "heavy-gas-tf", "scc", "historical"}


def every_model(names, marks=None):
    """Give test cases, with the `marks` of each name, that are thorough unless typical."""
    extra = {name: [pytest.mark.thorough] for name in set(names) - TYPICAL}
    return [pytest.param(n, marks=(marks or {}).get(n, []) + extra.get(n, [])) for n in names]


def thorough(*cases):
    """Mark test cases as thorough. A tuple holds one case's arguments."""
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.thorough)
        for case in cases
    ]


def heavy_tailed(days, k, seed=0):
    """Correlated returns with unequal scales, from no model of the package."""
    rng = np.random.default_rng(seed)
    mixing = (np.eye(k) + 0.15 * rng.standard_normal((k, k)) + 0.1) * rng.uniform(0.7, 1.5, k)
    return rng.standard_t(7, (days, k)) @ mixing + 0.1


def gas_values(model, k):
    values = {
        "mu": np.linspace(-0.1, 0.2, k),
        "A": np.linspace(0.04, 0.09, k),
        "B": np.linspace(0.98, 0.9, k),
        "nu": 6.5,
    } | ({"A_corr": 0.02, "B_corr": 0.95} if k > 1 else {})
    return {name: value for name, value in values.items() if name in model.priors}


def central_difference(function, point, step=1e-6):
    steps = step * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in steps])


def density_of(model, y, engine="fast", realized=None, regressors=None, **options):
    problem = Sample.of(record(model), Inputs(y, realized, regressors)).pose(engine)
    return Density(problem.filter, problem.rows, problem.targets, problem.labels, **options)


def record(public):
    """The plain record behind a single model, its fit, a forecast or a backtest."""
    return getattr(public._record, "single", public._record)


def evaluator(density):
    """The value, the gradient and each day's log-likelihood at one point."""
    return lambda point: [part[0] for part in density.heights(point[None], None, True, True)]


def bound(function, fixed, rows):
    """A Function of one argument, with its data given."""
    data = np.array(fixed, float), np.array(rows, float)
    return lambda argument: [part[0] for part in function(argument[None], *data)]


def each_draw_fixed(fit):
    """A two-series t-gas-l posterior's draws, each as a fit of the model without targets."""
    free, drawn = bg.model("t-gas-l", targeting=False), fit.idata["posterior"].to_dataset()
    drawn = drawn.rename(long_run_corr="long_run_pcorr").squeeze("chain")
    values = ({name: part.values[n] for name, part in drawn.items()} for n in drawn["draw"].values)
    return [free.fix(fit.data, each) for each in values]


def assert_is_its_pymc_model(fit):
    """Hold the log density of `fit.to_pymc()` to our samplers', at one of the fit's draws."""
    from pymc.model.transform.conditioning import remove_value_transforms

    density = replace(record(fit).whole_density, jacobian=True)
    point = density.points_of(record(fit).estimate.whole_draws[-1:])
    if not np.isfinite(point).all():  # a pair that the SIC made constant lies on its bounds
        point = density.starts()[:1]
    volume = density.log_prior(point, True) - density.log_prior(point, False)
    values = density.free[1].unpack(density.constrain(point)[0])
    built = fit.to_pymc()
    np.testing.assert_array_equal(
        built.rvs_to_values[built["returns"]].data, fit.data[: fit.nobs].fillna(0)
    )
    start = {}
    for variable in built.free_RVs:
        if variable.name in values:
            start[variable.name] = values[variable.name]
        elif variable.name.endswith("_free"):
            name = variable.name.removesuffix("_free")
            start[variable.name] = values[name][density.moving[density.free[1].slices[name]]]
        else:
            name, lag = variable.name.rsplit("_", 1)
            start[variable.name] = values[name][..., int(lag) - 1]
    theirs = remove_value_transforms(built).compile_logp(mode=Mode("py", None))(start)
    assert density.heights(point).values[0] - volume[0] == pytest.approx(theirs, abs=1e-6)
