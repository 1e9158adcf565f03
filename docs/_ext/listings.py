"""The directives ``commands`` and ``default-priors``, which list what the package holds."""

import re
from collections import defaultdict
from typing import Any

import typer
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import bayesgas as bg
from bayesgas.cli import app as command_line


def _mark_flags(text: str) -> str:
    return re.sub(r"--[\w-]+", r"`\g<0>`", text)


def _describe(command: Any, context: typer.Context) -> str:
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    records = (parameter.get_help_record(context) for parameter in command.params)
    flags = [f"`{flag}`\n: {_mark_flags(meaning)}" for flag, meaning in filter(None, records)]
    return "\n\n".join([f"## {context.command_path}", command.help, f"```\n{usage}\n```", *flags])


class Commands(SphinxDirective):
    """A section for each command, with its arguments and flags."""

    def run(self) -> list[nodes.Node]:
        group = typer.main.get_command(command_line)
        top = typer.Context(group, info_name="bayesgas")
        sections = [_describe(group, top)]
        for name, command in group.commands.items():
            sections.append(_describe(command, typer.Context(command, top, info_name=name)))
        return self.parse_text_to_nodes("\n\n".join(sections), allow_section_headings=True)


class DefaultPriors(SphinxDirective):
    """A table of each parameter's default priors, with the models that have them."""

    def run(self) -> list[nodes.Node]:
        models = defaultdict(list)
        for name in bg.named_models():
            for parameter, prior in bg.model(name).priors.items():
                models[parameter, repr(prior)].append(f"`{name}`")
        rows = ["| Parameter | Prior | Models |", "|---|---|---|"]
        for (parameter, prior), names in sorted(models.items()):
            rows.append(f"| `{parameter}` | `{prior}` | {', '.join(names)} |")
        return self.parse_text_to_nodes("\n".join(rows))


def setup(app: Sphinx) -> None:
    """Register the directives."""
    app.add_directive("commands", Commands)
    app.add_directive("default-priors", DefaultPriors)
