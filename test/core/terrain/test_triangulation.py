"""The triangulation that grows, against Qhull's of the same vertices."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bare_earth.core.terrain.vectors.mesh import Triangulation

FRAME = np.array([(-900, -900, 0), (900, -900, 0), (900, 900, 0), (-900, 900, 0)], float)


def faces(mesh):
    return {tuple(np.roll(corners, -corners.argmin())) for corners in mesh.triangles}


def places(random, layout):
    if layout == "grid":  # each square is a tie, and its corners lie on the edges of others
        return random.permutation(np.mgrid[0:17, 0:17].reshape(2, -1).T) / 2
    return random.uniform(0, (40, 40 if layout == "scattered" else 0.05), (300, 2))


def grown(vertices):
    mesh = Triangulation(FRAME)
    while len(vertices):
        before = mesh.triangles.copy()
        is_taken, is_changed = mesh.insert(vertices, np.zeros(len(vertices), np.intp))
        differs = (mesh.triangles[: len(before)] != before).any(axis=1)
        assert is_taken.any() and is_changed[len(before) :].all()
        assert is_changed[: len(before)][differs].all()
        vertices = vertices[~is_taken]
    return mesh


@given(st.integers(0, 2**32 - 1), st.sampled_from(["scattered", "grid", "scan line"]))
def test_it_grows_into_the_delaunay_triangulation(seed, layout):
    random = np.random.default_rng(seed)
    plan = places(random, layout)
    mesh = grown(np.column_stack([plan, random.normal(size=len(plan))]))
    afresh = Triangulation(mesh.vertices)
    assert len(mesh.vertices) == len(FRAME) + len(plan)
    assert faces(mesh) == faces(afresh)
    x, y = random.uniform(-1, 41, (2, 500))
    ours, theirs = (each.locate(x, y, np.zeros(500, np.intp)) for each in (mesh, afresh))
    np.testing.assert_allclose(ours[1], theirs[1], atol=1e-6)
    np.testing.assert_allclose(mesh.circles[2, ours[0]], afresh.circles[2, theirs[0]], rtol=1e-6)


def test_a_plane_is_interpolated_exactly():
    random, slope = np.random.default_rng(0), np.array([0.3, -0.1])
    plan = np.vstack([FRAME[:, :2] / 10, random.uniform(-50, 50, (200, 2))])
    mesh, asked = grown(np.column_stack([plan, plan @ slope])), random.uniform(-40, 40, (300, 2))
    _, heights = mesh.locate(*asked.T, np.zeros(300, np.intp))
    np.testing.assert_allclose(heights, asked @ slope, atol=1e-4)
