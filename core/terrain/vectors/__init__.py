"""The terrain as lines and triangles: contours, and a TIN."""
