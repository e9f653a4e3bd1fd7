"""Whole tasks from file to file, shared by QGIS and the command.

The examples of the jobs go on from this one: a field of 40 m, with a house of 10 m.

>>> import numpy as np
>>> from bare_earth.formats.clouds import write_new_cloud
>>> x, y = np.mgrid[0.25:40:0.5, 0.25:40:0.5].reshape(2, -1)
>>> is_roof = (abs(x - 20) < 5) & (abs(y - 20) < 5)
>>> xyz, classes = np.column_stack([x, y, np.where(is_roof, 8, 0)]), np.where(is_roof, 1, 2)
>>> write_new_cloud("cloud.las", xyz, classes, crs="EPSG:32632")
"""
