"""Points of the plane as complex numbers: east is the real part, north the imaginary one."""

import numpy as np
from numpy.typing import NDArray

from app.airspace.arrays import Floats

Places = NDArray[np.complex128]


def to_places(xy: Floats) -> Places:
    return xy[..., 0] + 1j * xy[..., 1]


def to_xy(places: Places) -> Floats:
    return np.stack([places.real, places.imag], axis=-1)
