"""Which column holds the heights of the check points, among the many that a surveyor saves."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ....core.base.arrays import Floats
from ....core.base.errors import BareEarthError
from ....core.base.progress import Progress
from ....formats.layers.features import Layer
from ....formats.text.columns import candidates, is_instrument_height, may_be_ground_height
from ...constraints.shapes import field_numbers
from .settings import CheckSettings

_SAME = 0.01  # in the heights' unit; two columns may be rounded differently


def height_field_of(
    layer: Layer, title: str, z_name: str, check: CheckSettings, progress: Progress
) -> str | None:
    """None where Z serves. In a table, Z comes from the column `z_name`."""
    if check.height_field:
        return check.height_field
    xyz, lengths, owners = layer.vertices()
    z, fields = xyz[:, 2], list(layer.features[0].values)
    numbers = {}
    for field in fields:
        if may_be_ground_height(field) or is_instrument_height(field):
            with suppress(BareEarthError):  # it holds words
                numbers[field] = field_numbers(layer, field, title)[np.repeat(owners, lengths)]
    # Programs that add a Z to flat points fill it with 0.
    chosen = None if np.nan_to_num(z).any() else _only_field(z, fields, title)
    heights = numbers.get(chosen or "", z)
    # Beside a plain Z or elevation, the height of an antenna raises no doubt.
    rivals = [
        field
        for field, values in numbers.items()
        if (np.abs(values - heights) > _SAME).any() and (chosen or not is_instrument_height(field))
    ]
    if rivals and not (z_name and check.check_columns.strip()):
        progress.warn(
            f"The heights of {title} are read from {chosen or z_name or 'Z'}, and not from "
            f"{' or '.join(rivals)}. Set HEIGHT_FIELD to confirm or correct that."
        )
    return chosen


def _only_field(z: Floats, fields: list[str], title: str) -> str | None:
    likely = [fields[index] for index in candidates(fields).get("z", [])]
    likely = likely or list(filter(may_be_ground_height, fields))
    if len(likely) == 1 or (not likely and np.isfinite(z).all()):
        return likely[0] if likely else None
    choice = f"one of: {', '.join(likely or fields)}" if fields else "a field that you add for them"
    raise BareEarthError(
        f"It is not clear where {title} has its heights. Set HEIGHT_FIELD to {choice}."
    )
