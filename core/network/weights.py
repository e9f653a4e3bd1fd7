"""Reads the trained weights. manifest.json, beside them, says how they were made."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from functools import cache
from typing import Any, Callable

import numpy as np

from ..base.arrays import Floats
from ..base.errors import BareEarthError
from .unet import Perceptron, UNet

WEIGHTS_FILE = os.path.join(os.path.dirname(__file__), "weights.npz")
RETURN_LAYERS = "returns"  # the object stage's last layers
ERROR_LAYERS = "errors"  # see core/quality/error_model.py
PERCEPTRONS = (RETURN_LAYERS, ERROR_LAYERS)
_STAGES = {"first", "wide", "fine", "click", "objects", *PERCEPTRONS}


class Network:
    """One U-Net for each stage, and two perceptrons. The names are PyTorch's: `fine.stem.bias`."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        by_stage: dict[str, dict[str, Floats]] = {}
        checksum = hashlib.sha256()
        for name in sorted(weights):
            stage, _, layer = name.partition(".")
            by_stage.setdefault(stage, {})[layer] = values = weights[name].astype(np.float32)
            checksum.update(values.tobytes())
        self.stages: dict[str, Callable[[Floats, Any], Floats]] = {
            stage: (Perceptron if stage in PERCEPTRONS else UNet)(layers)
            for stage, layers in by_stage.items()
        }
        self.checksum = checksum.hexdigest()


def read_network(path: str | os.PathLike[str]) -> Network:
    """From a weights.npz. Raises `BareEarthError` if it is missing or damaged."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            network = Network(arrays)
        if not network.stages.keys() >= _STAGES:
            raise ValueError("a part is missing")
        return network
    except MemoryError:
        raise
    except Exception as error:  # numpy, zipfile and zlib each have their own kinds
        fault = "are missing" if isinstance(error, FileNotFoundError) else f"are damaged ({error})"
        raise BareEarthError(
            f"The weights of the network, {os.fspath(path)}, {fault}. Install Bare Earth again."
        ) from error


@cache
def shipped_network() -> Network:
    return read_network(WEIGHTS_FILE)
