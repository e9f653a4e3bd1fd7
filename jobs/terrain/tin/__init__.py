"""From the ground points to a TIN."""
