"""The moving polynomial of Borkowski and Jóźków.

`find_ground` calls one of its two forms, `published` or `default`, as the settings ask.

>>> import numpy as np
>>> from bare_earth.core.geometry.points import Points
>>> from bare_earth.core.ground import GROUND, find_ground
>>> x, y = np.mgrid[0.25:40:0.5, 0.25:40:0.5].reshape(2, -1)
>>> is_shed = (abs(x - 20) < 2) & (abs(y - 20) < 2)
>>> points = Points.from_metres(x, y, np.where(is_shed, 3, 0), origin=(0, 0, 0))
>>> found = find_ground(points, MovingPolynomialSettings(as_published=True)).labels == GROUND
>>> bool(found[is_shed].any()), bool(found[~is_shed].mean() > 0.9)
(False, True)
"""

from .default_form import default
from .published_form import published
from .settings import MovingPolynomialSettings

__all__ = ["MovingPolynomialSettings", "default", "published"]
