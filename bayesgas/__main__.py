"""Runs the command line as ``python -m bayesgas``."""

from bayesgas.cli import app

app(prog_name="bayesgas")
