"""Writes the weights, and beside them the manifest that says how they were made."""

from __future__ import annotations

import hashlib
import json
import re
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ...benchmarks.quality.accuracy import ours
from ...benchmarks.samples import Sample, samples
from ...core.base.arrays import Floats
from ...core.network.weights import Network, read_network
from .calibration import Examples, calibrate
from .data.sites import HELD_OUT, Site
from .learning.model import in_pytorch
from .probe import probe
from .recipe import Trained, TrainingRecipe

WEIGHTS, BLIND_WEIGHTS, MANIFEST = "weights.npz", "blind.npz", "manifest.json"


def write_results(
    trained: Trained,
    recipe: TrainingRecipe,
    sites: Sequence[Site],
    data: Path,
    folder: Path,
    start: str = "",
) -> dict[str, Any]:
    """Gives the scores. `start` is the checksum of the weights that were fine-tuned, if any."""
    isprs = samples(data / "isprs")
    surveys = [s for name in ("scenes", "hard", "more") for s in samples(data / name)]
    held_out = [s for s in surveys if _is_held_out(s)]
    error_model = calibrate(
        _judged(surveys, trained.final), _judged([*held_out, *isprs], trained.blind)
    )
    final, blind = (
        _stored({**weights, **error_model}, folder / name)
        for weights, name in ((trained.final, WEIGHTS), (trained.blind, BLIND_WEIGHTS))
    )
    scores = {
        "the test set": _scores(samples(data / "unseen"), final),
        "the ISPRS samples, by weights that have not seen them": _scores(isprs, blind),
        "the sites that are held out, by those weights": _scores(held_out, blind),
    }
    with np.load(folder / WEIGHTS) as arrays:
        probed = probe(in_pytorch(arrays))
    manifest = {
        "format": "bare-earth-weights",
        "version": 1,
        # A bare checksum looks like a secret to the scanner of the QGIS plugin repository.
        "weights": "sha256:" + hashlib.sha256((folder / WEIGHTS).read_bytes()).hexdigest(),
        "commit": "git:" + commit_of(folder),
        "programs": {"numpy": np.__version__, "torch": torch.__version__},
        "recipe": {
            **vars(recipe),
            "start": start and f"sha256:{start}",
            "held out": [f"sha256:{site.checksum}" for site in sites if site.is_held_out],
        },
        # The manifest ships, and the product knows no cloud by name.
        "data": [f"sha256:{site.checksum}" for site in sites],
        "scores": scores,
        "probe": probed,
    }
    text = re.sub(  # a list of numbers takes one line
        r'\[[^]["]*\]', lambda row: " ".join(row[0].split()), json.dumps(manifest, indent=1)
    )
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")
    return scores


def commit_of(folder: Path) -> str:
    """That of the code which began the training in this folder."""
    note = folder / "commit.txt"
    if not note.exists():
        words = ["git", "describe", "--always", "--dirty", "--exclude=*"]
        found = subprocess.run(words, cwd=Path(__file__).parent, capture_output=True, text=True)
        note.write_text(found.stdout.strip() or "unknown")
    return note.read_text()


def _stored(weights: Mapping[str, Floats], target: Path) -> Network:
    """Half precision halves the file, and changes hardly any verdict."""
    halved: Any = {name: values.astype(np.float16) for name, values in weights.items()}
    np.savez_compressed(target, **halved)
    return read_network(target)


def _judged(clouds: Sequence[Sample], weights: Mapping[str, Floats]) -> list[Examples]:
    network = Network(weights)
    return [Examples.of(cloud, network) for cloud in clouds]


def _is_held_out(sample: Sample) -> bool:
    return any(word in sample.name for word in HELD_OUT)


def _scores(clouds: Sequence[Sample], network: Network) -> dict[str, float]:
    if not clouds:
        return {"clouds": 0}
    table = np.array([cloud.scores(ours(cloud, network=network)) for cloud in clouds])
    error, kappa, rmse, blunders = np.nanmean(table, axis=0).round(3).tolist()
    terrain = {
        "RMSE m": rmse,
        "blunders %": blunders,
        "worst RMSE m": round(float(table[:, 2].max()), 3),
    }
    return {"clouds": len(clouds), **terrain, "total error %": error, "kappa": kappa}
