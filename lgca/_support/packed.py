"""Arrays of small whole numbers as frozen values, which compare, hash and fit into JSON."""

from __future__ import annotations

import base64
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Packed(NamedTuple):
    """Bytes in row-major order, deflated and in base 64."""

    shape: tuple[int, ...]
    text: str

    @classmethod
    def of(cls, array: NDArray[np.generic]) -> Packed:
        return cls(array.shape, base64.b64encode(zlib.compress(array.astype(np.uint8).tobytes())).decode())

    def array(self) -> NDArray[np.uint8]:
        return np.frombuffer(zlib.decompress(base64.b64decode(self.text)), np.uint8).reshape(self.shape)
