"""Imports the checkout as `bare_earth`, whatever its folder is called, and finds the public data."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]

_spec = importlib.util.spec_from_file_location("bare_earth", ROOT / "__init__.py")
sys.modules["bare_earth"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["bare_earth"])

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public test clouds, which is not part of the repository."""
    folder = Path(os.environ.get("BARE_EARTH_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public test clouds are absent; set BARE_EARTH_DATA to their folder")
    return folder
