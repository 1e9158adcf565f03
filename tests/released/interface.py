"""Describes the public interface as plain data, through that interface alone."""

import inspect
import json
import shutil
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr
from typer.main import get_command
from typer.testing import CliRunner

import bayesgas as bg
from tests.released.saved import BOOK, DAILY, FITS, load

SNAPSHOT = Path(__file__).with_name("interface.json")
FAMILIES = [
    *("gas", "univariate", "conditional-correlation", "bekk", "ewma", "gas-copula", "gas-factor"),
    *("gas-deco", "heavy", "hjk", "caw", "realized-ewma", "sequential"),
    *("gas-market", "historical"),
]
# Options and parameters that no named model shows as it stands.
VARIANTS = [
    ("t-gas-l", {"targeting": False, "leverage": True, "p": 2, "q": 2, "mean": "arma(1,1)"}),
    ("t-gas-l", {"scaling": "inverse-sqrt", "coefficients": "scalar", "dynamic": "variance"}),
    ("gh-gas", {"dist": "nig", "form": "scale"}),
    ("garch", {"dist": "skew-t", "presample": 1.0, "stationary": False}),
    ("garch", {"mean_regressors": ["x"], "variance_regressors": ["z"]}),
    ("beta-t-egarch", {"leverage": True, "targeting": True}),
    ("dcc", {"dist": "ghst", "long_run": "estimated"}),
    ("bekk", {"targeting": False, "dist": "t"}),
    ("t-gas-copula", {"margins": "uniform", "long_run": "estimated"}),
    ("t-gas-copula", {"volatility": "gjr", "margin_dist": "skew-t"}),
    ("t-gas-factor", {"variance_loadings": "equal", "correlation_loadings": 1}),
    ("t-gas-deco", {"coefficients": "block"}),
    ("heavy-gas-tf", {"form": "diagonal", "scale": True, "measure": "wishart"}),
    ("scc", {"pair_p": 2, "pair_q": 2, "asymmetric": False, "pair_targeting": False}),
    ("scc", {"pair": "gas", "dist": "t", "order": "given", "volatility": "gjr"}),
]
VARIANTS += [
    (name, margins)
    for name in ("dcc", "t-gas-copula", "scc")
    for margins in (
        {"volatility": "beta-t-garch", "leverage": True, "presample": 1.0},
        {"volatility": "figarch", "truncation": 50},
        {"volatility": "riskmetrics", "decay": 0.9},
        {"mean_regressors": ["x"], "variance_regressors": ["z"]},
    )
]


def _modules():
    return {"bayesgas": bg, "bayesgas.datasets": bg.datasets, "bayesgas.plots": bg.plots}


def _exported():
    return {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in _modules().items()
        for name in module.__all__
    }


def _app():
    return entry_points(group="console_scripts")["bayesgas"].load()


@cache
def _backtest():
    fit = load("garch-mcmc")
    return bg.backtest(fit.model, fit.data, window=250, refit_every=50, jobs=1, progress=False)


def _instances():
    fit = load("garch-mcmc")
    return {
        "Model": fit.model,
        "GAS": bg.GAS(),
        "Fit": fit,
        "Forecast": fit.forecast(),
        "Backtest": _backtest(),
        "Prior": bg.Prior("Normal", mu=0, sigma=1),
        "Book": BOOK,
    }


def _kind(value):
    if inspect.isclass(value):
        return "class"
    return "module" if inspect.ismodule(value) else "function" if callable(value) else "value"


def names():
    found = {name: _kind(value) for name, value in _exported().items()}
    return found | {"bayesgas.__version__": type(bg.__version__).__name__}


def members():
    def kind(instance, name):
        return "method" if callable(getattr(type(instance), name, None)) else "attribute"

    return {
        title: {name: kind(each, name) for name in dir(each) if not name.startswith("_")}
        for title, each in _instances().items()
        if isinstance(each, getattr(bg, title))
    }


def pool_members():
    """Give what a pool's fit has beyond, or in other form than, a single model's."""
    fit = load("ensemble-smc")
    return {
        "members": {name: type(each).__name__ for name, each in fit.members.items()},
        "weights": _layout(fit.weights),
        "params": list(fit.params.index),
        "is a Fit": isinstance(fit, bg.Fit),
        "of a Model": isinstance(fit.model, bg.Model),
    }


def bases():
    """Give each class's built-in and public ancestors. The others are free to change."""
    classes = {name: value for name, value in _exported().items() if inspect.isclass(value)}
    return {
        name: {
            base.__name__: True
            for base in each.__mro__[1:-1]
            if base.__module__ == "builtins" or base in classes.values()
        }
        for name, each in classes.items()
    }


def describe_arguments(function):
    """Give each argument's kind, position and default."""
    found = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = {
            each.POSITIONAL_ONLY: f"position {place} only",
            each.POSITIONAL_OR_KEYWORD: f"position {place} or keyword",
            each.VAR_POSITIONAL: f"positions from {place}",
            each.KEYWORD_ONLY: "keyword",
            each.VAR_KEYWORD: "other keywords",
        }[each.kind]
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            found["*" if each.kind is each.VAR_POSITIONAL else "**"] = position
        elif each.default is each.empty:
            found[each.name] = f"{position}, required"
        else:
            found[each.name] = f"{position}, default {each.default!r}"
    return found


def arguments():
    # The other classes are made by the library, from internal objects.
    callables = {"bayesgas.GAS": bg.GAS, "bayesgas.Prior": bg.Prior, "bayesgas.Book": bg.Book}
    callables |= {name: each for name, each in _exported().items() if _kind(each) == "function"}
    instances = _instances()
    for title, own in members().items():
        methods = [name for name, kind in own.items() if kind == "method"]
        callables |= {f"{title}.{name}": getattr(instances[title], name) for name in methods}
    return {name: describe_arguments(each) for name, each in callables.items()}


def _model(model):
    return {
        "name": model.name,
        "options": {name: repr(value) for name, value in model.options.items()},
        "option order": list(model.options),
        "parameters": ", ".join(model.priors),
        "priors": {name: repr(prior) for name, prior in model.priors.items()},
    }


def models():
    found = {name: _model(bg.model(name)) for name in bg.named_models()}
    for name, options in VARIANTS:
        found[f"{name} with {options}"] = _model(bg.model(name, **options))
    return found | {"GAS()": _model(bg.GAS())}


def families():
    """Give what a model file means that names only its family."""
    found = {}
    with TemporaryDirectory() as folder:
        for family in FAMILIES:
            path = Path(folder, "mine.toml")
            path.write_text(f'family = "{family}"')
            found[family] = _model(bg.model(path))
    return found


def commands():
    def describe(command):
        found, place = {}, 0
        for each in command.params:
            need = "required" if each.required else f"default {each.default!r}"
            many = "repeatable " if each.multiple or each.nargs == -1 else ""
            if each.param_type_name == "argument":
                found[f"argument {place}"] = f"{many}value, {need}"
                place += 1
                continue
            found |= dict.fromkeys(
                each.opts, f"{many}{'flag' if each.is_flag else 'value'}, {need}"
            )
            found |= dict.fromkeys(each.secondary_opts, f"opposite of {each.opts[0]}")
        return found

    group = get_command(_app())
    found = {f"bayesgas {name}": describe(each) for name, each in group.commands.items()}
    return {"bayesgas": describe(group)} | found


def _shape(value):
    """Replace the values of a JSON document by their types."""
    if isinstance(value, dict):
        return {key: _shape(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return {"[]": _shape(value[0]) if value and isinstance(value[0], dict) else "value"}
    return {bool: "boolean", str: "string"}.get(type(value), "number or null")


def json_keys():
    """Run each command with --json. `demo` prints what `fit` prints for MCMC."""

    def keys(*words):
        result = CliRunner().invoke(_app(), [*map(str, words), "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        return _shape(json.loads(result.stdout))

    with TemporaryDirectory() as folder:
        path = Path(folder, "returns.csv")
        load("scc-ml").data.to_csv(path)
        garch = [path, "--columns", "GBP", "--model", "garch", "--seed", 1, "--no-progress"]
        scc = [path, "--model", "scc", "--set", "volatility=garch", "--set", "pair=gas"]
        pool = [path, "--model", "ensemble", "--method", "ml"]
        rivals = [path, "--model", "historical", "--model", "ewma", "--window", 250]
        desk, state = Path(folder, "desk.csv"), shutil.copy(DAILY / "ensemble.nc", folder)
        pd.DataFrame({"pnl": load("scc-ml").data["GBP"], "var": 0.6, "es": 0.8}).to_csv(desk)
        day = [DAILY / "prices.csv", "--book", DAILY / "book.csv", "--fit", state, "--horizon", 1]
        scenarios = ["--trade", DAILY / "trade.csv", "--shock", "USD=-5", "--replay", "2025-04-10"]
        return {
            "fit of a pool": keys("fit", *pool),
            "backtest of several": keys("backtest", *rivals),
            "evaluate": keys("evaluate", desk),
            "risk": keys("risk", *day, *scenarios),
            "models": keys("models"),
            "fit by mcmc": keys("fit", *garch, "--draws", 50, "--tune", 50, "--chains", 2),
            "fit by laplace": keys("fit", *garch, "--method", "laplace", "--draws", 200),
            "fit by ml": keys("fit", *garch, "--method", "ml"),
            "fit of scc": keys("fit", *scc, "--method", "ml", "--cores", 1),
            "forecast": keys("forecast", FITS / "garch-mcmc.nc"),
            "compare": keys("compare", FITS / "garch-mcmc.nc"),
            "backtest": keys("backtest", *garch, "--window", 250, "--refit-every", 50, "--jobs", 1),
        }


def _layout(table):
    if isinstance(table, xr.DataTree):
        return {
            group: {name: _layout(values) for name, values in node.data_vars.items()}
            for group, node in table.children.items()
        }
    if isinstance(table, xr.DataArray):
        bands = {"band": list(table["band"].values)} if "band" in table.dims else {}
        return {"name": table.name, "dims": ", ".join(table.dims)} | bands
    index = ", ".join(map(str, table.index.names))
    if isinstance(table, pd.Series):
        return {"name": table.name, "index": index}
    return {"index": index, "columns": list(map(str, table.columns))}


def _tables_of_books():
    fit = load("ensemble-ml")
    ahead = fit.forecast(paths=10_000)
    return {
        "Book.positions": BOOK.positions,
        "Book.value": BOOK.value(fit.data),
        "Forecast.risk of a book": ahead.risk(weights=BOOK),
        "Forecast.contributions": ahead.contributions(weights=BOOK),
        "Forecast.diversification": ahead.diversification(weights=BOOK),
        "Forecast.trade": ahead.trade({"JPY": 1e5}, weights=BOOK),
        "Fit.stress": fit.stress({"USD": -5}, BOOK),
        "Fit.replay": fit.replay("2025-04-10", weights=BOOK),
    }


def tables():
    posterior, ml, pair = load("garch-mcmc"), load("dcc-two-step"), load("scc-ml")
    ahead, test = posterior.forecast(2, paths=10_000), _backtest()
    constant = bg.model("garch", mean="zero").fix(posterior.data, dict(posterior.params[1:]))
    minutes = pd.date_range("2024-03-01 09:30", periods=4, freq="5min")
    prices = pd.DataFrame({"a": [10, 11, 10.5, 12], "b": [5, 5.1, 5.3, 5.2]}, minutes)
    daily, realized = bg.realized_covariance(prices)
    later = bg.leave_future_out(posterior.model, posterior.data, 297, draws=400)
    ratio = bg.likelihood_ratio(constant, posterior)
    found = {
        "euro_rates": bg.datasets.euro_rates(),
        "realized_covariance, returns": daily,
        "realized_covariance, matrices": realized,
        "compare": bg.compare({"one": posterior}),
        "correlation_errors": bg.correlation_errors({"one": ml}, [20], every=100),
        "leave_future_out": later,
        "likelihood_ratio": ratio.to_frame().T,
        "Model.simulate": posterior.model.simulate(dict(posterior.params), 5, seed=1),
        "Model.prior_predictive": posterior.model.prior_predictive(posterior.data, 2, seed=1),
        "Fit.idata": posterior.idata,
        "Fit.idata with regressors": load("gjr-arma-regressors").idata,
        "Fit.idata with realized matrices": load("heavy-ml").idata,
        "Fit.idata after em": load("ghst-em").idata,
        "Fit.component_loglik": load("heavy-ml").component_loglik,
        "Fit.pair_status": pair.pair_status,
        "Fit.param_covariance": posterior.param_covariance(),
        "Fit.projected_correlation": ml.projected_correlation(2),
        "Fit.posterior_predictive": posterior.posterior_predictive(2),
        "Fit.simulate": posterior.simulate(5),
        "Forecast.returns": ahead.returns(5),
        "Forecast.mean": ahead.mean(),
        "Forecast.risk": ahead.risk(0.1),
        "Backtest.forecasts": test.forecasts,
        "Backtest.windows": test.windows,
        "Backtest.diebold_mariano": test.diebold_mariano(test),
    }
    found |= _tables_of_books() | {
        "Fit.moving_parameters": posterior.moving_parameters(),
        "Forecast.quantile": ahead.quantile([0.1, 0.9]),
        "Forecast.density": ahead.density([0.0]),
        "Forecast.risk at several levels": ahead.risk([0.1, 0.2]),
        "Backtest.traffic_lights": test.traffic_lights(),
        "Backtest.by_year": test.by_year(),
        "compare_backtests": bg.compare_backtests({"one": test, "two": test}),
        "evaluate": bg.evaluate(posterior.data, var=1.0).forecasts,
        "realized_variance_tests": bg.realized_variance_tests(posterior.data["GBP"] ** 2 + 0.1),
        "Model.fit_each": posterior.model.fit_each(ml.data).status,
    }
    for name in ("data", "params", "std_errors", "pointwise_loglik"):
        found[f"Fit.{name}"] = getattr(posterior, name)
    for name in ("standardized_residuals", "pit", "residual_tests", "risk", "log_likelihood"):
        found[f"Fit.{name}"] = getattr(posterior, name)()
    variances = np.full((posterior.nobs, 1, 1), posterior.data.var().item())
    found["Backtest.minimum_variance"] = test.minimum_variance(variances)
    for name in ("summary", "minimum_variance_weights"):
        found[f"Backtest.{name}"] = getattr(test, name)()
    for name in ("volatility", "correlation", "covariance", "news_impact"):
        owners = {"Fit": posterior} | ({} if name == "news_impact" else {"Forecast": ahead})
        for title, owner in owners.items():
            found[f"{title}.{name}"] = getattr(owner, name)()
            found[f"{title}.{name} with an interval"] = getattr(owner, name)(interval=0.9)
    return {name: _layout(table) for name, table in sorted(found.items())}


PARTS = {
    part.__name__: part
    for part in (
        *(names, members, pool_members, bases, arguments),
        *(models, families, commands, json_keys, tables),
    )
}


def breaks(pinned, now, where=""):
    """List what `now` removes or changes. Additions pass, unless a caller must supply them."""
    if isinstance(pinned, dict) and isinstance(now, dict):
        found = [
            f"{where}/{key} is new and required"
            for key, value in now.items()
            if key not in pinned and isinstance(value, str) and value.endswith(", required")
        ]
        for key, value in pinned.items():
            place = f"{where}/{key}"
            found += breaks(value, now[key], place) if key in now else [f"{place} is gone"]
        return found
    if isinstance(pinned, list) and isinstance(now, list):
        now = [entry for entry in now if entry in pinned]
    if isinstance(pinned, str) and pinned.startswith("value, default "):
        # An option may become repeatable, if its default is that one value.
        pinned_default = pinned.removeprefix("value, default ")
        now = pinned if now == f"repeatable value, default [{pinned_default}]" else now
    return [] if pinned == now else [f"{where} was {pinned!r} and is {now!r}"]
