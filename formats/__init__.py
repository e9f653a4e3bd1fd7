"""Reading and writing clouds, rasters and layers; units."""
