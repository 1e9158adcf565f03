"""Named arrays laid end to end in one flat vector."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike, NDArray

Shape = tuple[int, ...]


class Packing:
    """The place of each named array in a flat vector. Leading axes are batch axes."""

    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        self.shapes = dict(shapes)
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, shape in self.shapes.items():
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    def pack(self, values: Mapping[str, ArrayLike], batch: Shape = ()) -> NDArray[np.float64]:
        """Join arrays, broadcasting each to the batch shape and its own."""
        flat = np.empty((*batch, self.size))
        for name, part in self.unpack(flat).items():
            part[...] = values[name]
        return flat

    def unpack(self, flat: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Split the last axis into views, by name."""
        return {
            name: flat[..., self.slices[name]].reshape(flat.shape[:-1] + shape)
            for name, shape in self.shapes.items()
        }

    def pack_tensors(self, values: Mapping[str, Any]) -> Any:
        """Join symbolic tensors into a symbolic vector."""
        parts = [pt.cast(values[name], "float64").ravel() for name in self.shapes]
        return pt.specify_shape(pt.concatenate(parts), self.size) if parts else pt.zeros(0)

    def unpack_tensor(self, flat: Any) -> dict[str, Any]:
        """Split the last axis of a symbolic vector or matrix, by name."""
        parts = {}
        for name, shape in self.shapes.items():
            place = self.slices[name]
            part = flat[..., place] if shape else flat[..., place.start]
            if len(shape) > 1:
                part = part.reshape((-1,) * (flat.ndim - 1) + shape)
            parts[name] = pt.specify_shape(part, (None,) * (flat.ndim - 1) + shape)
        return parts

    def placeholders(self, batch: tuple[None, ...] = ()) -> dict[str, Any]:
        """Make a symbolic input for each name."""
        return {
            name: pt.tensor(name=name, shape=batch + shape, dtype="float64")
            for name, shape in self.shapes.items()
        }
