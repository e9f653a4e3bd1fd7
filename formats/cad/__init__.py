"""Surfaces and lines for CAD programs."""
