"""Classify between a PDAL reader and a PDAL writer, on the arrays of PDAL's Python binding.

python pdal_arrays.py cloud.laz classified.laz
"""

import sys

import pdal

import bare_earth

source, target = sys.argv[1:]
reading = pdal.Reader(source).pipeline()
reading.execute()
points = reading.arrays[0]
points["Classification"] = bare_earth.classify(points, crs=reading.srswkt2)

# PDAL's writer rounds to 0.01 and drops extra dimensions unless it is told otherwise.
header = reading.metadata["metadata"]["readers.las"]
exact = {f"{key}_{axis}": header[f"{key}_{axis}"] for key in ("scale", "offset") for axis in "xyz"}
crs = {"a_srs": reading.srswkt2} if reading.srswkt2 else {}
writer = pdal.Writer.las(target, minor_version=4, extra_dims="all", **exact, **crs)
writer.pipeline(points).execute()
