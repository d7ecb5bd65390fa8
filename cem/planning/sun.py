"""Where the sun stands, closely enough for a forecast that has no history yet."""

import numpy as np

from cem.model.daytime import DAY_S
from cem.model.series import Floats


def clear_sky_share(times: Floats, latitude: float, longitude: float) -> Floats:
    """The share of its peak power that a roof of unknown orientation gives under a clear sky."""
    day = times / DAY_S % 365.2422
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (day + 10) / 365.2422)
    angle = 2 * np.pi * (day - 81) / 365.2422
    ahead_min = 9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle)
    hour_angle = np.radians((times % DAY_S / 60 + ahead_min) / 4 + longitude - 180)
    phi = np.radians(latitude)
    height = np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour_angle)
    share: Floats = 0.9 * np.clip(height, 0, 1) ** 1.1
    return share
