import numpy as np
import pytest

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.active_surface import ActiveSurfaceSettings, relax
from bare_earth.core.active_surface.mesh import Mesh, settle
from bare_earth.core.base.progress import SILENT
from bare_earth.core.geometry.neighbours import PointSet
from bare_earth.core.geometry.points import TICKS
from bare_earth.core.steps.filter_settings import Task


def lattice(step, side=64):
    x, y = ((axis.ravel() * TICKS).astype(np.int32) for axis in np.mgrid[0:side:step, 0:side:step])
    return PointSet(x, y, x)


@pytest.mark.parametrize("elasticity", [0.05, 100.0])
def test_a_tilted_plane_stays_flat_up_to_its_border(elasticity):
    points = Scene(lambda x, y: 0.6 * x - 0.4 * y, noise=0).points()
    sites, fixed = PointSet(points.x, points.y, points.z), np.zeros(len(points), bool)
    settings = ActiveSurfaceSettings(elasticity=elasticity)
    rise, _ = relax(Task(points, 1.0, SILENT), settings, sites, fixed)
    assert np.abs(rise).max() < 0.02


@pytest.mark.parametrize("cell", [0.5, 1.0, 2.0])
@pytest.mark.parametrize(("elasticity", "rigidity"), [(6.0, 0.0), (0.0, 20.0)])
def test_stiffness_damps_a_wave_as_theory_says_at_any_cell_size(cell, elasticity, rigidity):
    sites, number = lattice(cell), 2 * np.pi / 16
    mesh, wave = Mesh(sites, cell), np.sin(number * sites.x / TICKS)
    sampler, energy = mesh.sampler(sites), mesh.energy(elasticity, rigidity)
    found = sampler @ settle(energy, sampler, np.ones(len(sites)), wave, np.zeros(len(mesh.nodes)))
    middle = np.abs(sites.plan() - 32).max(axis=1) < 16
    expected = 1 / (1 + elasticity * number**2 + rigidity * number**4)
    assert found[middle].max() == pytest.approx(expected, rel=0.05)


def test_the_mesh_follows_the_points_and_not_their_extent():
    along = np.arange(5000, dtype=np.int32) * TICKS
    assert len(Mesh(PointSet(along, along, along), 1.0).nodes) < 8 * len(along)
