"""Which files make up a survey, and whether they belong together."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...formats.clouds import Cloud, open_cloud
from ...formats.clouds.vpc import VPC_SUFFIXES, read_vpc
from ...formats.files.source import refuse_address
from ...formats.files.suffixes import COPC_SUFFIX, LAS_SUFFIXES, TEXT_SUFFIXES, stem_of
from ...formats.layers.edits_file import RESULT_ENDING, edits_of_result
from ...formats.space import ReadSettings, Space
from ...formats.space.heights import height_datum
from .wording import named


def is_survey(source: Path) -> bool:
    is_folder = source.is_dir() and not (source / "ept.json").exists()
    return is_folder or source.suffix.lower() in VPC_SUFFIXES


def names_tiles(source: str | Path) -> bool:
    is_pattern = not Path(source).exists() and any(sign in str(source) for sign in "*?[")
    return is_pattern or is_survey(Path(source))


def input_files(source: str | Path, others: Sequence[str | Path], progress: Progress) -> list[Path]:
    """One file, or the tiles of a survey. `others` are no tiles, though they may lie among them."""
    if not names_tiles(source):
        return [Path(source)]
    tiles, passed_over = find_tiles(source), {Path(other).resolve() for other in others}
    return without_results([t for t in tiles if t.resolve() not in passed_over] or tiles, progress)


def find_tiles(source: str | Path, folder: Path | None = None) -> list[Path]:
    """The files of a folder, a pattern or a .vpc, by name. Results will go into `folder`."""
    path = Path(os.path.abspath(source))
    if not os.path.exists(path):
        refuse_address(source)
    if path.suffix.lower() in VPC_SUFFIXES and not os.path.isdir(path):
        files = read_vpc(path)
    elif os.path.isfile(path):
        files = [path]
    elif os.path.isdir(path):
        files = _clouds_among([path / name for name in _listed(path)])
    else:
        matches = [Path(os.path.abspath(name)) for name in glob.glob(str(source), recursive=True)]
        # A pattern that looks into every folder also finds the results of an earlier run.
        files = _clouds_among([file for file in matches if file.parent != folder] or matches)
    if not files:
        raise BareEarthError(
            f"{source} gives no LAS, LAZ or text files. Name a folder of tiles, a pattern such as "
            '"tiles/*.laz", or a .vpc or .vpz file.'
        )
    homes = {os.path.dirname(os.path.realpath(file)) for file in files}
    if folder and os.path.realpath(folder) in homes | {
        os.path.realpath(file.parent) for file in files
    }:
        raise BareEarthError(
            f"The output folder {folder} holds the input tiles, which would be replaced. "
            "Choose another folder."
        )
    return sorted(files, key=lambda file: file.name)


def _listed(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError as error:
        raise BareEarthError(
            f"Cannot read the folder {folder}: {error.strerror}. Check its permissions."
        ) from None


def _clouds_among(files: list[Path]) -> list[Path]:
    """Text counts only where there is no LAS or LAZ, beside which it is a note or a list."""
    # QGIS keeps its index of NAME.laz beside it: ept_NAME/ or NAME.copc.laz.
    files = [
        file
        for file in files
        if not (file.name.startswith(".") or file.parent.name == "ept-data" or os.path.isdir(file))
    ]
    clouds = [file for file in files if file.suffix.lower() in LAS_SUFFIXES]
    indexes = {str(file.with_suffix(COPC_SUFFIX)).lower() for file in clouds}
    clouds = [file for file in clouds if str(file).lower() not in indexes]
    return clouds or [file for file in files if file.suffix.lower() in TEXT_SUFFIXES]


def without_results(files: list[Path], progress: Progress) -> list[Path]:
    """The dock writes a tile's result beside the tile, where it would pass for one more."""
    stems = {file.with_name(stem_of(file) + RESULT_ENDING) for file in files}
    results = [f for f in files if f.with_name(stem_of(f)) in stems and edits_of_result(f)]
    if results:
        names = named([file.name for file in results])
        progress.info(f"Passed over as results of the tiles beside them: {names}.")
    return [file for file in files if file not in results]


def check_one_system(names: Sequence[str], spaces: Sequence[Space], progress: Progress) -> None:
    if len({space.crs for space in spaces}) > 1:
        _check_one_datum(names, spaces, progress)
    groups: dict[Space, list[str]] = {}
    for name, space in zip(names, spaces):
        groups.setdefault(next(filter(space.same_crs, groups), space), []).append(name)
    if len(groups) > 1:
        listed = "; ".join(f"{_title(space)}: {named(group)}" for space, group in groups.items())
        raise BareEarthError(
            f"The tiles are in different coordinate systems. {listed}. Reproject them to one, "
            "or set CRS if they are alike and only labelled differently."
        )


def _check_one_datum(names: Sequence[str], spaces: Sequence[Space], progress: Progress) -> None:
    # PROJ's spelling comes first, as it is the same for all dialects. It cannot read them all.
    datums = {s: height_datum(s.wkt or "") or height_datum(s.crs or "") or "" for s in set(spaces)}
    groups: dict[str, tuple[str, list[str]]] = {}
    for name, space in zip(names, spaces):
        key = re.sub(r"\W", "", datums[space]).casefold()
        groups.setdefault(key, (datums[space] or "None stated", []))[1].append(name)
    listed = "; ".join(f"{datum}: {named(group)}" for datum, group in groups.values())
    if len(groups.keys() - {""}) > 1:
        raise BareEarthError(
            "The heights of the tiles count from different datums, which would leave a step "
            f"between them. {listed}. Convert them to one datum, or set CRS if they are alike and "
            "only labelled differently."
        )
    if len(groups) > 1:
        progress.warn(
            f"Only some tiles name the datum of their heights. {listed}. They are all taken to "
            "have the same. If they do not, the result has a step between them."
        )


def _title(space: Space) -> str:
    crs = space.crs or "No system"
    name = crs.split('"')[1] if '"' in crs else crs
    return name if space.vertical == 1 else f"{name}, heights in units of {space.vertical:.4f} m"


@contextmanager
def opened_in_turn(
    files: Sequence[Path], read: ReadSettings, progress: Progress
) -> Iterator[tuple[Space, list[AbstractContextManager[Cloud]]]]:
    """Their one space, and a context that opens each. A bad tile is refused before any work."""
    if len(files) == 1:  # it stays open, since text is parsed on opening
        with open_cloud(files[0], read, progress) as cloud:
            yield cloud.space, [nullcontext(cloud)]
        return
    spaces = []
    for done, file in enumerate(files):
        share = progress.part(done / len(files), (done + 1) / len(files))
        share(0)
        with open_cloud(file, read, share) as cloud:
            spaces.append(cloud.space)
    check_one_system([file.name for file in files], spaces, progress)
    yield spaces[0], [_opened_again(file, read) for file in files]


@contextmanager
def _opened_again(file: Path, read: ReadSettings) -> Iterator[Cloud]:
    with open_cloud(file, read) as cloud:
        yield cloud
