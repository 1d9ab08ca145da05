"""Gives the figures by which a protective function is judged. They are no claim of a safety integrity level."""

import math

_HIGHEST_BAND = 4


def sil_band(pfd_avg: float) -> int:
    """The band is n from 1 to 4 where 10^−(n+1) ≤ PFDavg < 10^−n. It is 4 below those, and 0 above."""
    return sum(pfd_avg < math.pow(10, -band) for band in range(1, _HIGHEST_BAND + 1))
