"""Replaces an output and its companion files, so that even a kill never leaves a mixed set.

No system moves several files in one step. So the earlier output leaves first, and the new one comes
last: while its companions change, there is no output to be read with them. A list of the names lets
any later process put the earlier files back.
"""

from __future__ import annotations

import errno
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_EARLIER, _LIST = ".earlier", ".swap"


def swap_in(draft: Path, place: Path, new: Sequence[str], old: Sequence[str]) -> None:
    """All or none. `new` names the companions beside `draft`, and `old` those beside `place`."""
    staging, moves = draft.parent, []
    if new or old:
        (staging / _EARLIER).mkdir(exist_ok=True)
        (staging / _LIST).write_text(json.dumps([draft.name, place.name, *new]))
        leaving = [place.name] * place.exists() + list(old)
        moves = [(_beside(staging, name), staging / _EARLIER / name) for name in leaving]
        moves += [(staging / name, _beside(staging, name)) for name in new]
    try:
        for source, destination in [*moves, (draft, place)]:
            with naming(source if destination.parent.name == _EARLIER else destination):
                os.replace(source, destination)
    finally:
        undo_unfinished(staging)


def undo_unfinished(staging: Path) -> None:
    """Put the earlier files back if a swap stopped halfway. This too may be stopped and rerun."""
    try:
        names = json.loads((staging / _LIST).read_text())
        draft, output, *new = (Path(name).name for name in names)
    except (FileNotFoundError, ValueError, TypeError):  # nothing moves before the list is whole
        return
    if _beside(staging, output).exists() or not (staging / draft).exists():  # not begun, or done
        return
    for name in new:
        if not (staging / name).exists() and _beside(staging, name).exists():
            os.replace(_beside(staging, name), staging / name)
    for file in sorted((staging / _EARLIER).glob("*"), key=lambda file: file.name == output):
        os.replace(file, _beside(staging, file.name))


def _beside(staging: Path, name: str) -> Path:
    return Path(os.path.realpath(staging.parent / name))


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """For the message, since it is often a companion that is in use."""
    try:
        yield
    except PermissionError as error:
        raise PermissionError(errno.EACCES, f"{file.name} is in use or protected") from error
