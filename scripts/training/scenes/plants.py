"""Trees, scrub, hedges and crops, as layers of foliage."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import distance_transform_edt

from ....core.base.arrays import Bools, Floats
from ..labelled import Kind, one_of
from .canvas import Canvas, Foliage


def scattered_trees(canvas: Canvas) -> None:
    where = canvas.field(canvas.size(30, 200)) > canvas.between(-1, 1)
    _trees(canvas, where, canvas.size(4, 28), canvas.size(0.01, 0.5), canvas.size(0.5, 12))


def lone_trees(canvas: Canvas) -> None:
    height, everywhere = canvas.size(5, 20), np.ones(canvas.ground.shape, bool)
    _trees(canvas, everywhere, height, canvas.size(0.002, 0.03), canvas.size(0.7, 3))


def forest(canvas: Canvas) -> None:
    """From open woodland to rainforest in which 1 pulse in 300 reaches the ground."""
    where, height = canvas.region(1e-3) > 0, canvas.size(8, 45)
    thickness = one_of(canvas.random, canvas.size(0.6, 3), canvas.between(2.5, 6.5))
    if canvas.sometimes(0.18):  # one even layer over an empty floor
        top = np.full_like(canvas.ground, height)
        canvas.foliage.append(
            Foliage(top, top * canvas.between(0.02, 0.5), thickness * where * 0.8, True)
        )
        return
    shares = canvas.random.dirichlet((4, 2, 1.2, 0.8))
    _trees(canvas, where, height, canvas.size(0.7, 3), thickness * shares[0])
    _trees(canvas, where, 0.5 * height, canvas.size(0.7, 3), thickness * shares[1])
    _cover(canvas, where, canvas.size(2, 0.6 * height), thickness * shares[2])
    _cover(canvas, where, canvas.size(0.5, 3), thickness * shares[3])


def scrub(canvas: Canvas) -> None:
    where = canvas.field(canvas.size(8, 120)) > canvas.between(-1, 1.3)
    if canvas.sometimes(0.5):
        _trees(canvas, where, canvas.size(1, 5), canvas.size(0.1, 2), canvas.size(0.7, 5), 0.5)
    else:
        _cover(canvas, where, canvas.size(0.5, 4), canvas.size(0.4, 3.5))


def hedges(canvas: Canvas) -> None:
    along, across = canvas.line(canvas.place(), canvas.heading())
    width = canvas.size(1, 6)
    where = (across % canvas.size(15, 120) < width) | (along % canvas.size(25, 300) < width)
    where &= canvas.field(50) > canvas.between(-2, 0.5)
    _cover(canvas, where, canvas.size(1, 6), canvas.size(1, 7))


def crops(canvas: Canvas) -> None:
    """Maize, reeds or vines, with an even top and a straight edge."""
    for _ in range(canvas.random.integers(1, 3)):
        along, across = canvas.turned(canvas.place(0.2), canvas.heading())
        where = (np.abs(along) < canvas.size(15, 150)) & (np.abs(across) < canvas.size(15, 150))
        if canvas.sometimes(0.25):
            where &= across / canvas.size(1.5, 5) % 1 < 0.5
        height = one_of(canvas.random, *[canvas.size(0.6, 4)] * 2, canvas.size(0.8, 25))
        top = height * (1 + canvas.size(0.005, 0.08) * canvas.field(canvas.size(2, 30)))
        thickness = canvas.between(0.7, 4.6) * (where & canvas.is_free())
        base = top * one_of(canvas.random, canvas.between(0.05, 0.8), canvas.between(0.6, 0.9))
        canvas.foliage.append(Foliage(top, base, thickness, canvas.sometimes(0.6)))


def _trees(
    canvas: Canvas, where: Bools, height: float, crowding: float, thickness: float, girth: float = 0
) -> None:
    """With a `crowding` of 1, the crowns would just cover the ground if they did not overlap."""
    random, is_conifer = canvas.random, canvas.sometimes(0.4)
    radius = height * (girth or canvas.between(0.12, 0.22 if is_conifer else 0.4)) + 0.5
    share = crowding * canvas.pixel**2 / (np.pi * radius**2)
    stems = (random.random(where.shape, np.float32) < share) & where & canvas.is_free()
    if not stems.any():
        return
    pixels, stem = distance_transform_edt(~stems, return_indices=True)
    stem = stem[0] * canvas.count + stem[1]
    size = random.uniform(canvas.between(0.4, 0.9), 1.2, stems.size).astype(np.float32)[stem]
    outward = (pixels * canvas.pixel / (radius * size)).astype(np.float32)
    outward *= 1 + 0.12 * canvas.field(radius)
    depth, foot = canvas.between(0.35, 0.95), canvas.ground.take(stem) - canvas.ground
    crown = np.minimum(outward, 1) ** (1 if is_conifer else 2.5)
    top = foot + height * size * (1 - 0.7 * depth * crown)
    base = np.maximum(foot + height * size * (1 - depth), 0.2)
    density = _patchy(canvas, thickness) * (outward < 1) * (top > base)
    canvas.foliage.append(Foliage(top, base, density, canvas.sometimes(0.3)))


def _cover(canvas: Canvas, where: Bools, height: float, thickness: float) -> None:
    top = height * np.exp(canvas.between(0.05, 0.4) * canvas.field(canvas.size(3, 20)))
    density = _patchy(canvas, thickness) * (
        where & (canvas.is_free() | (canvas.solid_kind == Kind.WALL))
    )
    canvas.foliage.append(
        Foliage(top, top * canvas.between(0, 0.4), density, canvas.sometimes(0.6))
    )


def _patchy(canvas: Canvas, thickness: float) -> Floats:
    spread = canvas.between(0, 0.4) * canvas.field(canvas.size(15, 90))
    return np.asarray(thickness * np.exp(spread + canvas.between(0, 0.5) * canvas.field(4)))
