"""The classes that are added on request: water, decks, noise, buildings and vegetation."""
