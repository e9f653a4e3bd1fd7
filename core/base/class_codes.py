"""What a filter says of a point. The numbers are the usual LAS classes."""

OBJECT, GROUND, NOISE = 1, 2, 7
LOW_VEGETATION, MEDIUM_VEGETATION, HIGH_VEGETATION, BUILDING = 3, 4, 5, 6
WATER, BRIDGE_DECK, HIGH_NOISE = 9, 17, 18
