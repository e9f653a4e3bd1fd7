"""Runs QGIS's command, `qgis_process`."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.base.errors import BareEarthError


@dataclass
class QgisProcess:
    """`extra` is added to the environment; QGIS_CUSTOM_CONFIG_PATH there chooses the profiles."""

    extra: Mapping[str, str] = field(default_factory=dict)

    def environment(self) -> dict[str, str]:
        # The Python inside QGIS takes its library from the first python3 on PATH.
        path = os.pathsep.join([str(Path(sys.base_prefix, "bin")), os.environ["PATH"]])
        headless = {"QT_QPA_PLATFORM": "offscreen", "PYTHONPATH": "", "PATH": path}
        return {**os.environ, **headless, **self.extra}

    def call(self, *arguments: object) -> subprocess.CompletedProcess[str]:
        program = shutil.which("qgis_process")
        if program is None:
            raise BareEarthError("qgis_process is not on PATH. Install QGIS 3.22 or newer.")
        # Debian 12's launcher adds an option that the program beside it refuses.
        command = [shutil.which(f"{program}.bin") or program, *map(str, arguments)]
        return subprocess.run(command, env=self.environment(), capture_output=True, text=True)

    def attempt(self, tool: str, **parameters: object) -> subprocess.CompletedProcess[str]:
        pairs = (f"{key}={value}" for key, value in parameters.items())
        return self.call("run", f"bareearth:{tool}", "--json", "--", *pairs)

    def run(self, tool: str, **parameters: object) -> dict[str, Any]:
        """The results of one of our tools."""
        done = self.attempt(tool, **parameters)
        if done.returncode:
            raise BareEarthError(f"{tool} failed: {done.stdout}{done.stderr}".strip())
        return json.loads(done.stdout[done.stdout.index("{") :])["results"]
