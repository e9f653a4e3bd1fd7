"""Outputs that appear whole or not at all."""

from __future__ import annotations

import errno
import os
import shutil
import socket
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Callable, Protocol, Union

from ...core.base.errors import BareEarthError
from .companions import companions_of
from .swap import naming, swap_in, undo_unfinished

PathLike = Union[str, "os.PathLike[str]"]


class Holder(Protocol):
    """A part of this process that keeps files open, as QGIS's layers do."""

    def holds(self, path: Path) -> bool: ...

    def letting_go(self, path: Path) -> AbstractContextManager[None]: ...


HOLDERS: list[Holder] = []

_PATIENCE = 3.0  # seconds
_TIME_TO_SIGN = 600.0  # seconds, which also allows for the clock of a network disk
_STAGING = ".bare-earth-"
_OWNER = ".owner"
_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EDQUOT: "Free some space, or choose another disk.",
    errno.EFBIG: "Choose a disk that takes larger files.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
    errno.EACCES: "Close it in any program that has it open, or choose another place.",
}


def check_writable(target: PathLike, protect: Iterable[PathLike] = ()) -> None:
    """Refuse an output that cannot be written, or that is one of the files in `protect`."""
    protect = list(protect)
    with _explained(target):
        place = _checked(target, protect)
        files = [_checked(file, protect) for file in companions_of(place)]
        # Only an attempt tells: permissions do not show read-only disks or network rules.
        _make_staging(place.parent).rmdir()
        if not any(holder.holds(place) for holder in HOLDERS):
            _patiently(lambda: _check_free([place, *files]), held=place)


@contextmanager
def whole_file(target: PathLike, protect: Iterable[PathLike] = ()) -> Iterator[Path]:
    """A path to write to, which replaces `target` if the block succeeds and vanishes if not.

    It has the target's name, in a hidden folder beside it. Companion files written to that folder
    are moved into place with it, and those of an earlier output go.
    """
    protect = list(protect)
    with _explained(target):
        place = _checked(target, protect)
        with scratch_folder(place) as staging:
            draft = staging / Path(target).name
            yield draft
            written = sorted(set(staging.iterdir()) - {draft, staging / _OWNER})
            for file in written:
                _prepare(file, _checked(place.parent / file.name, protect))
            _prepare(draft, place)
            new = [file.name for file in written]
            _patiently(lambda: _move_together(draft, place, new, protect), held=place)


@contextmanager
def scratch_folder(beside: PathLike) -> Iterator[Path]:
    """A hidden folder next to an output. It goes with the block or, after a kill, the next run."""
    with _explained(beside):
        parent = Path(os.path.realpath(beside)).parent
        _sweep(parent)
        staging = _make_staging(parent)
        try:
            with open(staging / _OWNER, "wb", buffering=0) as owner:
                with suppress(OSError):  # without locks, the folder is merely never swept
                    lock(owner)
                    owner.write(socket.gethostname().encode())
                yield staging
        finally:
            with suppress(OSError):
                _remove(staging)


def make_folder(folder: PathLike) -> None:
    with _explained(folder):
        os.makedirs(folder, exist_ok=True)


def move_file(source: Path, destination: Path) -> None:
    _patiently(lambda: os.replace(source, destination), held=source)


def _patiently(attempt: Callable[[], None], *, held: Path) -> None:
    """Windows refuses while the file `held` is open, if only in a virus scanner."""
    with suppress(PermissionError):
        return attempt()
    with ExitStack() as stack:
        for holder in HOLDERS:
            stack.enter_context(holder.letting_go(held))
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline:
            with suppress(PermissionError):
                return attempt()
            time.sleep(0.05)
        return attempt()


def _check_free(files: Iterable[Path]) -> None:
    """Giving a file its own name changes nothing, and Windows refuses it as it does a move."""
    for file in files:
        with naming(file), suppress(FileNotFoundError):
            os.replace(file, file)


def _move_together(draft: Path, place: Path, new: list[str], protect: list[PathLike]) -> None:
    old = {*companions_of(place), *filter(Path.exists, map(place.with_name, new))}
    _check_free([place, *(_checked(file, protect) for file in sorted(old))])
    swap_in(draft, place, new, sorted(file.name for file in old))


@contextmanager
def _explained(target: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Choose another place.")
        raise BareEarthError(
            f"Cannot write {target}: {error.strerror or error}. {remedy}"
        ) from None


def _checked(target: PathLike, protect: Iterable[PathLike]) -> Path:
    """Where the file really goes, links followed."""
    if not os.fspath(target) or "\0" in os.fspath(target):
        raise BareEarthError("The output has no usable name. Give the path of a file.")
    place = Path(os.path.realpath(target))
    if not place.parent.is_dir():
        raise BareEarthError(
            f"Cannot write {target}: the folder {place.parent} does not exist. Create it first."
        )
    if not place.exists():
        return place
    if any(os.path.exists(source) and place.samefile(source) for source in protect):
        raise BareEarthError(
            f"The output {target} is the same file as an input. Choose another name for it."
        )
    if not place.is_file():
        raise BareEarthError(f"Cannot write {target}: it is a folder or a device. Name a file.")
    if not os.access(place, os.W_OK):
        raise BareEarthError(f"Cannot write {target}: it is read-only. Choose another name.")
    return place


def _make_staging(folder: Path) -> Path:
    # Not mkdtemp: on Windows its private permissions would follow the file out of the folder.
    staging = folder / (_STAGING + os.urandom(6).hex())
    staging.mkdir()
    return staging


def _prepare(file: Path, destination: Path) -> None:
    if destination.exists():
        # An earlier output gives way only to bytes that have reached the disk.
        with open(file, "rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):
            shutil.copymode(destination, file)


def _sweep(folder: Path) -> None:
    """Remove what killed processes of this machine left behind; a living one holds its lock."""
    for staging in folder.glob(_STAGING + "*"):
        with suppress(OSError):
            if _is_abandoned(staging):
                _remove(staging)


def _remove(staging: Path) -> None:
    """Raises OSError, and keeps the folder, if an earlier output in it cannot be put back."""
    undo_unfinished(staging)
    shutil.rmtree(staging, ignore_errors=True)


def _is_abandoned(staging: Path) -> bool:
    """Raises OSError if it is in use."""
    # A process can die before it has signed its folder. A living one takes no time over that.
    is_old = time.time() - staging.stat().st_mtime > _TIME_TO_SIGN
    if not (staging / _OWNER).exists():
        return is_old
    with open(staging / _OWNER, "rb+") as owner:
        name = owner.read()
        if name != socket.gethostname().encode() and (name or not is_old):
            return False
        owner.seek(0)
        lock(owner)
    return True


def lock(file: BinaryIO) -> None:
    """Take a lock that ends with the process, or raise OSError."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
