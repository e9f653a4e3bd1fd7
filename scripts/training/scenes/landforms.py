"""Natural terrain: relief at every scale, and the landforms that look like something else."""

from __future__ import annotations

import numpy as np

from ....core.base.arrays import Floats
from ..labelled import one_of
from .canvas import Canvas, ramp


def relief(canvas: Canvas, slope: float) -> None:
    """Hills of about this slope: round, or with sharp ridges, sharp valleys or both."""
    canvas.ground += slope * canvas.between(0, 1.1) * canvas.turned((0, 0), canvas.heading())[0]
    fading, length = canvas.between(0.15, 0.8), canvas.size(120, 500)
    creased, longest = one_of(canvas.random, 0, 0, 0.4, 0.8), length
    while length > 6 * canvas.pixel:
        octave = canvas.field(length)
        if canvas.sometimes(creased):
            octave = one_of(canvas.random, -1.4, -1.4, 1.4) * np.abs(octave)
        canvas.ground += 0.13 * slope * length * (length / longest) ** fading * octave
        length /= canvas.between(1.9, 2.6)
    canvas.ground += canvas.size(0.002, 0.08) * canvas.field(canvas.size(2, 12))


def cone(canvas: Canvas) -> None:
    """A cinder cone, a spoil tip or a ridge of scree: as even and as steep as a roof.

    Its foot often lies outside the file, so only the lack of walls tells it from one.
    """
    along, across = canvas.turned(canvas.place(0.3), canvas.heading())
    ridge = one_of(canvas.random, 0, 0, 0, canvas.size(5, 200))
    outward = np.hypot(np.maximum(np.abs(along) - ridge, 0), across)
    crest = one_of(canvas.random, 0, 0, canvas.size(1, 25))
    outward = one_of(canvas.random, np.hypot(outward, crest), np.abs(outward - crest))
    canvas.ground += canvas.between(0.25, 1.1) * np.maximum(canvas.size(40, 400) - outward, 0)


def crags(canvas: Canvas) -> None:
    """Broken rock or lava, with sharp crests."""
    region, strength = canvas.region(), canvas.size(0.03, 0.17)
    for length in (40, 18, 8, 4):
        canvas.ground -= strength * length * region * np.abs(canvas.field(length))


def strata(canvas: Canvas) -> None:
    """Bands of cliffs that follow the contours."""
    period, phase = canvas.size(1, 6), canvas.ground + canvas.field(30) * canvas.between(0, 2)
    bands = np.tanh(canvas.size(2, 8) * np.sin(phase / period))
    canvas.ground += canvas.between(0.3, 0.9) * period * bands * canvas.region()


def mesa(canvas: Canvas) -> None:
    cliff(canvas, "mesa")


def cliff(canvas: Canvas, form: str = "") -> None:
    """An escarpment, a mesa, an island or a sea cliff with stacks."""
    form = form or one_of(canvas.random, "line", "mesa", "mesa", "patches")
    if form == "line":
        inland = canvas.line(canvas.place(0.2), canvas.heading())[1]
    elif form == "mesa":
        along, across = canvas.turned(canvas.place(0.25), canvas.heading())
        radius = canvas.size(12, 90)
        inland = radius - np.hypot(along, across * canvas.between(1, 1.8))
        inland += canvas.between(0.02, 0.2) * radius * canvas.field(1.5 * radius)
    else:
        length = canvas.size(80, 300)
        inland = (canvas.field(length) - canvas.between(-0.3, 1)) * length / 6
    is_clean = form != "mesa" and canvas.sometimes(0.3)  # as where rock was cut or has slid
    inland = inland + canvas.size(0.02, 0.1) * 110 * canvas.field(110) * (form == "line")
    for length in () if is_clean else (25, 7):
        inland = inland + canvas.size(0.012, 0.13) * length * canvas.field(length)
    height = canvas.size(3, 50)
    steepness = (canvas.size(8, 200) if is_clean else canvas.size(1.5, 16)) * np.exp(
        0.35 * canvas.field(30)
    )
    foot = canvas.ground.copy()
    canvas.ground += np.clip(inland * steepness, 0, height) * (
        1 + canvas.size(0.002, 0.06) * canvas.field(40)
    )
    if canvas.sometimes(0.3):
        flood(canvas, float(np.quantile(foot, canvas.between(0.7, 1))) + 0.3)
    elif not is_clean and canvas.sometimes(0.7):
        canvas.ground += np.clip(0.65 * inland, -canvas.between(0.1, 1) * height, 0)  # talus
    if canvas.sometimes(0.3):
        for _ in range(canvas.random.integers(1, 4)):
            radius, place = canvas.size(4, 16), canvas.place()
            inside = radius * (1 + 0.15 * canvas.field(2 * radius))
            inside -= np.hypot(canvas.x - place[0], canvas.y - place[1])
            top = height * canvas.between(0.3, 1) * (1 + 0.05 * canvas.field(8))
            canvas.ground += np.clip(inside * steepness, 0, top) * (inland < 0)
        canvas.dark[canvas.ground > foot + 1] = 0


def dunes(canvas: Canvas) -> None:
    length, lee = canvas.size(15, 110), canvas.between(0.15, 0.35)
    along = canvas.turned((0, 0), canvas.heading())[0] / length
    phase = (along + canvas.between(0.05, 0.3) * canvas.field(2.5 * length)) % 1
    height = canvas.between(0.4, 0.7) * lee * length * (1 + 0.2 * canvas.field(2 * length))
    canvas.ground += height * np.minimum(phase / (1 - lee), (1 - phase) / lee)


def crevasses(canvas: Canvas) -> None:
    """In ice or limestone. Where two sets cross, they leave towers."""
    heading, depth, cut = canvas.heading(), canvas.size(2, 28), np.zeros_like(canvas.ground)
    shape = canvas.size(0.35, 1.5)
    scale = max(canvas.pixel / 0.35, 1)  # in a sparse scan, a narrow one would look like low noise
    for turn in (0, canvas.between(0.6, 2.2))[: canvas.random.integers(1, 3)]:
        period = scale * canvas.size(8, 40)
        across = canvas.turned((0, 0), heading + turn)[0]
        across = across + canvas.between(0.03, 0.3) * period * canvas.field(canvas.size(30, 120))
        width = min(scale * canvas.size(2, 9), 0.45 * period) * canvas.region()
        width *= ramp(0.75 + canvas.between(0, 0.6) * canvas.field(canvas.size(25, 80)))
        inside = ramp(1 - np.abs(across % period - period / 2) / (width / 2 + 1e-3))
        deep = depth * (width / (width.max() + 1e-3)) ** canvas.between(0.2, 1)
        profile = ramp(inside * canvas.size(1, 5)) ** shape
        cut = np.maximum(cut, deep * profile)
    canvas.ground += canvas.size(0.03, 0.6) * canvas.field(canvas.size(8, 30)) - cut


def gullies(canvas: Canvas) -> None:
    """Ravines, gorges and badlands."""
    length, depth = canvas.size(40, 300), canvas.size(1.5, 35)
    off_axis = np.abs(canvas.field(length) + 0.08 * canvas.field(length / 6)) * length / 6
    bed = canvas.between(0, 0.03) * length
    canvas.ground -= np.clip(depth - canvas.size(0.6, 4) * (off_axis - bed), 0, depth)


def shafts(canvas: Canvas) -> None:
    mounds(canvas, "shaft")


def mounds(canvas: Canvas, form: str = "") -> None:
    """Barrows, stockpiles, craters, bowls and sheer sinkholes."""
    form = form or one_of(canvas.random, "barrow", "pile", "pile", "crater", "bowl", "shaft")
    for _ in range(round(canvas.size(1, 25))):
        radius = canvas.size(4, 16) if form in ("barrow", "shaft") else canvas.size(4, 35)
        radius *= 0.5 if form == "shaft" else 1
        stretch = one_of(canvas.random, 1, 1, canvas.size(1, 3))
        plot = canvas.plot(canvas.place(), canvas.heading(), 2 * radius * stretch, 2 * radius)
        inward = radius - np.hypot(plot.along / stretch, plot.across)
        canvas.ground[plot.where] += _mound(canvas, form, np.maximum(inward, 0), radius)


def _mound(canvas: Canvas, form: str, inward: Floats, radius: float) -> Floats:
    rounded = np.sin(inward * (np.pi / 2 / radius)) ** 2
    if form == "barrow":
        return np.asarray(canvas.between(0.08, 0.35) * radius * rounded)
    if form == "bowl":
        return np.asarray(-canvas.between(0.15, 0.7) * radius * rounded)
    if form == "shaft":
        return -np.minimum(inward * canvas.size(2, 20), canvas.size(2, 14))
    repose, rim = canvas.between(0.5, 0.9), canvas.between(0.35, 1.4) * radius
    return np.asarray(repose * np.minimum(inward, 2 * rim - inward if form == "crater" else rim))


def boulders(canvas: Canvas) -> None:
    """Outcrops and blocks that are part of the slope."""
    length = canvas.size(4, 14)
    bulge = np.maximum(canvas.field(length) - canvas.between(0.5, 1.6), 0) ** 0.7
    canvas.ground += canvas.between(0.08, 0.25) * length * bulge * canvas.region()


def flood(canvas: Canvas, level: float) -> None:
    wet = canvas.ground < level
    canvas.ground[wet], canvas.paved[wet] = level, True
    canvas.dark[wet] = one_of(canvas.random, 0, 0.5, 0.8, 0.97, 0.998, 1)


def lake(canvas: Canvas) -> None:
    flood(canvas, float(np.quantile(canvas.ground, canvas.between(0.05, 0.5))))
