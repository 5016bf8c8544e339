"""The iterates as one stack whose index is the step's number, so that napari's slider agrees with the plots."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solver.base.arrays import Array


class HeldSteps:
    """An array with a plane for each step, in which a step that was not kept shows the last one that was."""

    def __init__(self, planes: Array, numbers: Sequence[int]) -> None:
        self._planes = planes
        self._kept = np.maximum(np.searchsorted(numbers, np.arange(numbers[-1] + 1), "right") - 1, 0)
        self.shape, self.dtype, self.ndim = (len(self._kept), *planes.shape[1:]), planes.dtype, planes.ndim
        self.size = int(np.prod(self.shape))

    def __len__(self) -> int:
        return len(self._kept)

    def __getitem__(self, key: Any) -> Any:
        first, *rest = key if isinstance(key, tuple) else (key,)
        return self._planes[(self._kept[first], *rest)]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self._planes[self._kept], dtype)


def by_step(planes: Array, numbers: Sequence[int]) -> Any:
    return planes if len(planes) == numbers[-1] + 1 else HeldSteps(planes, numbers)
