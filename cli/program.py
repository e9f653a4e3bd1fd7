"""The `bare-earth` command."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Collection, Sequence
from typing import NoReturn

from ..core.base.errors import BareEarthError, Cancelled, NoThreadError
from ..core.base.imports import require_scipy
from ..core.base.threads import ThreadPool
from ..version import __version__
from .terminal import terminal_progress

COMMANDS = {
    "classify": "Find the ground in a cloud, and write the cloud with the ground in class 2.",
    "edit": "Correct a classified cloud. Only what the edits touch changes class.",
    "assess": "Compare a classified cloud with a reference.",
    "checkpoints": "Test the heights of a cloud, a survey or a DTM against surveyed points.",
    "terrain": "Make a DTM raster from a classified cloud.",
    "contours": "Draw smooth contours from a DTM.",
    "tune": "Search a method's settings on a small corrected area.",
    "survey": "Classify many tiles without seams. An interrupted run resumes.",
}
FAILED, MISUSED, INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One line, where argparse would print every flag."""
        self.exit(MISUSED, f"Error: {message}. See: {self.prog} --help\n")


def build_parser(wanted: Collection[str] = COMMANDS) -> argparse.ArgumentParser:
    """Only the `wanted` commands get their flags, which spares the others' imports."""
    parser = _Parser(
        prog="bare-earth", description="Finds the ground in lidar point clouds.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name not in wanted:
            continue
        from . import commands

        command.add_argument("--json", action="store_true", help="Print the results as JSON.")
        command.add_argument(
            "--quiet", action="store_true", help="Show warnings and errors, but no log or bar."
        )
        command.set_defaults(run=getattr(commands, name)(command))
        files = (action.metavar for action in command._actions if not action.option_strings)
        command.usage = f"%(prog)s {' '.join(map(str, files))} [options]"
    return parser


def main(words: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    words = sys.argv[1:] if words is None else list(words)
    try:
        given = build_parser(words[:1]).parse_args(words or ["--help"])
        require_scipy()
        with terminal_progress(given.quiet) as progress:
            outcome = given.run(given, progress)
        results = {key.lower(): value for key, value in outcome.results.items()}
        for line in [json.dumps(results, default=str)] if given.json else outcome.lines:
            _print(line)
        outcome.check()
    except (Cancelled, KeyboardInterrupt):
        try:  # numpy's OpenBLAS interrupts the process if it cannot start its threads
            with ThreadPool(1) as pool:
                pool.submit(bool)
        except NoThreadError as error:
            return _fail(f"Error: {error}")
        return _fail("Cancelled.", INTERRUPTED)
    except BareEarthError as error:
        return _fail(f"Error: {error}")
    except MemoryError:
        has_budget = words[:1] in (["classify"], ["edit"], ["survey"])
        remedy = "Lower --memory-budget" if has_budget else "Work on a smaller area"
        return _fail(f"Error: The memory ran out. {remedy}, or close other programs.")
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return 0


def _print(line: str) -> None:
    """A Windows code page has no α."""
    encoding = sys.stdout.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _fail(message: str, status: int = FAILED) -> int:
    print(message, file=sys.stderr)
    return status
