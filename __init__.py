"""Bare Earth finds the ground in lidar point clouds."""
