"""Bare Earth as a `filters.python` stage. pdal_stage.json shows it in a pipeline."""

from typing import Any

import bare_earth


def classify(ins: dict[str, Any], outs: dict[str, Any]) -> bool:
    # PDAL puts the stage's arguments and the cloud's coordinate system among the globals.
    crs = globals().get("spatialreference", {}).get("srs", {}).get("compoundwkt", "")
    settings = {"crs": crs, **globals().get("pdalargs", {})}
    outs["Classification"] = bare_earth.classify(ins, **settings)
    return True
