"""From ground points to the heights of a DTM. `Terrain` in `interpolation.py` is the way in."""
