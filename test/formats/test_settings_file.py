import json

import pytest

from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.methods import DEFAULT_METHOD, FILTERS
from bare_earth.formats.settings_file import read_settings_file, write_settings_file

SOUND = {"format": "bare-earth-settings", "version": 1, "method": DEFAULT_METHOD, "settings": {}}


@pytest.mark.parametrize("method", FILTERS.values(), ids=FILTERS)
def test_round_trip(tmp_path, method):
    settings = method.settings(as_published=method.name != "network", tolerance=0.3)
    write_settings_file(tmp_path / "a.json", settings, {"reference": "hráz.laz"})
    assert read_settings_file(tmp_path / "a.json") == settings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_an_editor_keeps_the_other_defaults(tmp_path, encoding):
    (tmp_path / "a.json").write_text(json.dumps(SOUND), encoding)
    assert read_settings_file(tmp_path / "a.json") == FILTERS[DEFAULT_METHOD].settings()


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (json.dumps({**SOUND, "settings": {"as_publishd": True}}), "as_publishd"),
        (json.dumps({**SOUND, "settings": {"as_published": "yes"}}), "AS_PUBLISHED"),
        (json.dumps({**SOUND, "settings": []}), "'settings'"),
        (json.dumps({**SOUND, "colour": 1}), "colour"),
        (json.dumps({**SOUND, "version": 2}), "'version' is 2"),
        (json.dumps({**SOUND, "method": "cloth"}), "cloth"),
        (json.dumps({**SOUND, "method": []}), "'method'"),
        ('{"version": 1, "version": 1}', "'version' twice"),
        ("[]", "'format'"),
        ("{", "line 1"),
        pytest.param("[" * 100_000, "not JSON", id="deep"),
        (None, "Check the path"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, text, named):
    if text is not None:
        (tmp_path / "a.json").write_text(text)
    with pytest.raises(BareEarthError, match=rf"a\.json.*{named}"):
        read_settings_file(tmp_path / "a.json")
