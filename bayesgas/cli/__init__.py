"""The ``bayesgas`` command."""

from bayesgas.cli.commands import app

__all__ = ["app"]
