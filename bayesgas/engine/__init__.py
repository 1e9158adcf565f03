"""Turns PyTensor scans, and the graphs around them, into native code."""

from bayesgas.engine.function import Function
from bayesgas.engine.packing import Packing
from bayesgas.engine.recursion import ENGINES, Recursion

__all__ = ["ENGINES", "Function", "Packing", "Recursion"]
