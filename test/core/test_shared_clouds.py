"""The default may not get worse on the public clouds, as points or as terrain.

`scores.json` holds each cloud's figures. A change that is better on the whole renews it: the
failure says how.
"""

import json
from pathlib import Path

import numpy as np
import pytest

PINNED = Path(__file__).with_name("scores.json")
# Total error in percent and RMSE in metres; other versions of numpy and scipy move them a little.
SLACK_OF_MEAN, SLACK_OF_ONE = np.array([0.03, 0.005]), np.array([0.3, 0.05])


@pytest.mark.parametrize("folder", ["isprs", "scenes", "hard"])
def test_the_default_is_no_worse(data, tmp_path, folder):
    pytest.importorskip("laspy")
    from bare_earth.benchmarks.quality.accuracy import ours
    from bare_earth.benchmarks.samples import samples

    pinned, scores = json.loads(PINNED.read_text()), {}
    for sample in samples.__wrapped__(data / folder):
        found = sample.scores(ours(sample))
        scores[sample.name] = [round(found.error, 3), round(found.rmse, 3)]
    if not scores:
        pytest.skip(f"{data / folder} holds no clouds")
    (tmp_path / "scores.json").write_text(
        json.dumps({**pinned, **scores}).replace("], ", "],\n ") + "\n"
    )
    advice = f"if this is meant: cp {tmp_path / 'scores.json'} {PINNED}"
    change = np.array(
        [np.subtract(scores[name], pinned[name]) for name in scores if name in pinned]
    )
    assert len(change), advice
    assert (
        not (change > SLACK_OF_ONE).any() and not (np.nanmean(change, 0) > SLACK_OF_MEAN).any()
    ), advice
