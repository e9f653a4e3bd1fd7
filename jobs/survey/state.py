"""What a survey remembers between runs, in a hidden folder beside its outputs.

Only the process that holds the lock writes records, each whole or not at all. A record that is
missing or unreadable merely costs the work that it stood for.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Callable

from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...formats.files.bins import is_whole, table_path
from ...formats.files.output import lock, whole_file
from ...formats.files.source import stamp
from ...formats.space import Space
from ..common.returns import Frame
from ..common.wording import named
from ..tiling.point_store import Scan

FORMAT = "bare-earth-survey"
VERSION = 1
WORKING_FOLDER = ".survey"
_DAMAGED = (KeyError, TypeError, ValueError)


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Done:
    fingerprint: str  # of all that the output depends on
    output: list[int] | None  # its stamp
    changes: list[list[int]]  # label, old class and count
    spots: list[dict[str, Any]] | None  # None if they were not asked for
    effects: dict[str, Any] | None = None  # of the constraints
    symptoms: list[dict[str, Any]] | None = None
    area: float = 0.0
    normalised: list[int] | None = None  # the stamp of that output


@dataclass
class Tile:
    path: Path
    stamp: list[int] | None
    key: str  # stands for the file as it is now, and how it is read
    space: Space | None = None
    count: int = 0
    scan: Scan | None = None
    scanned_in: str = ""  # digest of the survey's space
    done: Done | None = None
    error: str = ""
    output: str = ""  # the name of its result
    unpacked_size: int = 0  # bytes of its records, if it is compressed

    @property
    def name(self) -> str:
        return self.path.name


class State:
    def __init__(self, output_folder: Path) -> None:
        self.output_folder, self.folder = output_folder, output_folder / WORKING_FOLDER
        self.points, self.ground = self.folder / "points", self.folder / "ground"
        self.blocks = self.folder / "blocks"
        self.token_file = self.folder / "running"
        self.sound: set[Path] = set()  # the working files that this run has written or checked
        self._main = self.read("state")
        if self._main and (self._main.get("format"), self._main.get("version")) != (
            FORMAT,
            VERSION,
        ):
            raise BareEarthError(
                f"{self.folder} holds a survey state of version {self._main.get('version')!r}, and "
                f"this Bare Earth reads version {VERSION}. Update Bare Earth, or delete that "
                "folder to classify every tile again."
            )

    @contextmanager
    def locked(self) -> Iterator[str]:
        """Keeps other runs out. Yields this run's token, which its workers look for in a file."""
        token = os.urandom(16).hex()
        with ExitStack() as stack:
            try:
                for folder in (self.points, self.ground, self.blocks, self.folder / "tiles"):
                    folder.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(open(self.folder / "lock", "ab"))
                self._lock(file)
                self.token_file.write_text(token)
            except OSError as error:
                raise BareEarthError(
                    f"Cannot use the output folder {self.output_folder}: {error.strerror}. "
                    "Choose another."
                ) from None
            stack.callback(self.stop_workers)
            self._write_main()
            yield token

    def stop_workers(self) -> None:
        with suppress(OSError):
            self.token_file.unlink()

    def _lock(self, file: Any) -> None:
        try:
            lock(file)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES, errno.EDEADLK):
                raise
            raise BareEarthError(
                f"Another run is working in {self.output_folder}. Wait for it, or cancel it."
            ) from None

    def read(self, name: str) -> dict[str, Any]:
        try:
            record = json.loads((self.folder / f"{name}.json").read_bytes())
        except (OSError, ValueError):
            return {}
        return record if isinstance(record, dict) else {}

    def write(self, name: str, record: dict[str, Any]) -> None:
        with whole_file(self.folder / f"{name}.json") as draft:
            draft.write_text(json.dumps(record))

    def lacking(
        self, tiles: Sequence[Tile], files: Callable[[Tile], list[Path]], progress: Progress
    ) -> list[Tile]:
        """The tiles whose working files are absent or damaged. Damaged ones are given up."""
        absent, damaged = [], []
        for tile in tiles:
            progress(0)
            there = [file for file in files(tile) if table_path(file).exists()]
            self.sound.update(file for file in there if file in self.sound or is_whole(file))
            if bad := set(there) - self.sound:
                damaged.append(tile.name)
                for file in bad:
                    with suppress(OSError):
                        table_path(file).unlink()
            if bad or len(there) < len(files(tile)):
                absent.append(tile)
        if damaged:
            progress.warn(f"The working files of {named(damaged)} are damaged, and are made again.")
        return absent

    def frame(self) -> Frame | None:
        """That which the finished tiles share."""
        with suppress(*_DAMAGED):
            x, y, z = self._main["origin"]
            space, spacing = Space.from_json(self._main["space"]), float(self._main["spacing"])
            return Frame(space, (x, y, z), spacing)
        return None

    def keep_frame(self, frame: Frame) -> None:
        self._main.update(space=frame.space.to_json(), origin=frame.origin, spacing=frame.spacing)
        self._write_main()

    def _write_main(self) -> None:
        self.write("state", {"format": FORMAT, "version": VERSION, **self._main})

    def tile(self, path: Path, reading: Any) -> Tile:
        """With what is remembered of it, if neither the file nor `reading` has changed."""
        found = stamp(path)
        key = digest(path.name, found, reading)
        record = self.read(f"tiles/{digest(path.name)}")
        with suppress(*_DAMAGED):
            if record["key"] == key:
                header = Space.from_json(record["space"]), int(record["count"])
                done = Done(**record["done"]) if record["done"] else None
                scan = Scan(**record["scan"]), record["scanned_in"]
                size = int(record.get("unpacked_size", 0))
                return Tile(path, found, key, *header, *scan, done, unpacked_size=size)
        return Tile(path, found, key)

    def keep_tile(self, tile: Tile) -> None:
        record = {**asdict(tile), "path": tile.name, "space": tile.space and tile.space.to_json()}
        del record["error"], record["output"]
        self.write(f"tiles/{digest(tile.name)}", record)


def keep_only(folder: Path, wanted: Iterable[Path]) -> None:
    """Delete the working files that do not belong to these."""
    stems = {path.stem for path in wanted}
    for file in folder.iterdir():
        if file.stem not in stems:
            with suppress(OSError):
                file.unlink()
