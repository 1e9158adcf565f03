"""Writes docs/reference.md from the public docstrings and the named models."""

import inspect
from collections import defaultdict
from pathlib import Path
from typing import Any

import bayesgas as bg

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
CLASSES = ("Model", "Fit", "Forecast", "Backtest")
OPENING = """# Reference

Everything public, made from the docstrings. `help(name)` explains each argument.
"""


def row(name: str, thing: Any) -> str:
    """Give a name with its arguments, and the first line of its docstring."""
    if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        parameters = inspect.signature(thing).parameters.values()
        bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
        name += str(inspect.Signature(bare)).replace("'", '"')
    return f"| `{name}` | {inspect.getdoc(thing).splitlines()[0]} |"


def section(title: str, owner: Any, names: list[str]) -> str:
    """Tabulate some of an object's members."""
    rows = [row(name, getattr(owner, name)) for name in names]
    return "\n".join([f"## {title}", "", "| | |", "|---|---|", *rows, ""])


def default_priors() -> str:
    """Tabulate each parameter's default prior, with the models that have it."""
    users = defaultdict(list)
    for name in bg.named_models():
        for parameter, prior in bg.model(name).priors.items():
            users[parameter, repr(prior)].append(name)
    rows = [f"| `{p}` | `{prior}` | {', '.join(users[p, prior])} |" for p, prior in sorted(users)]
    note = "Each is truncated to what the model allows. See also [priors](models.md#priors)."
    head = ["## Default priors", "", note, "", "| Parameter | Prior | Models |", "|---|---|---|"]
    return "\n".join([*head, *rows, ""])


def reference() -> str:
    """Give the whole page."""
    modules = {"datasets": bg.datasets, "plots": bg.plots}
    names = sorted(set(bg.__all__) - {*CLASSES, *modules}, key=lambda n: (n[0].isupper(), n))
    sections = [section("bayesgas", bg, names)]
    for name in CLASSES:
        members = [member for member in dir(getattr(bg, name)) if not member.startswith("_")]
        sections.append(section(name, getattr(bg, name), members))
    sections += [section(f"bayesgas.{name}", m, m.__all__) for name, m in modules.items()]
    return "\n".join([OPENING, *sections, default_priors()])


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
