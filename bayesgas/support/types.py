"""Type aliases."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


# Quantities by name: to read, whether numbers or tensors; and tensors that a step gives.
Values = Mapping[str, Any]
Tensors = dict[str, Any]
# The labels along each dimension.
Coordinates = dict[str, list[str]]
# Each reported quantity's dims and symbolic value.
Derived = dict[str, tuple[tuple[str, ...], Any]]


Index = NDArray[np.int64]
Mask = NDArray[np.bool_]
