"""Collects the text that users see into a Qt catalogue. Usage: translation LANGUAGE

Qt's own collector finds only the arguments of `tr`, and most of our text is in packages without
Qt. So this takes every string that reads as words, with %1, %2... for the values of an f-string.
"""

from __future__ import annotations

import ast
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from html import escape, unescape
from itertools import count
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_SOURCES = (
    "plugin.py",
    *(f"{n}/**/*.py" for n in ("algorithms", "gui", "jobs", "formats", "core")),
)
_WORDS = re.compile(r"[A-Za-z]{2}[,.:;]? [\w(%]|%\d[,.:;]? [a-z]{2}|^[A-Z][a-z]+[.…]?$")
# Qt writes the attributes in any order.
_MODEL_TEXT = re.compile(
    r'<Option(?=[^>]* name="(?:description|help|model_name|[A-Z_]+)")[^>]* value="([^"]+)"'
)
_MARKUP = re.compile(r"</|=\"|\[\"|; [a-z-]+: ")


def texts() -> list[str]:
    found: dict[str, None] = {}
    for path in (path for pattern in _SOURCES for path in sorted(ROOT.glob(pattern))):
        if path.name != "compat.py":  # its words are QGIS's own names
            found.update(dict.fromkeys(_texts(ast.parse(path.read_text(encoding="utf-8")))))
    for path in sorted(ROOT.glob("models/*.model3")):
        stored = map(unescape, _MODEL_TEXT.findall(path.read_text(encoding="utf-8")))
        found.update(
            dict.fromkeys(text for text in stored if _WORDS.search(text) or len(text) == 3)
        )
    return list(found)


def _texts(node: ast.AST, wanted: bool = False) -> Iterator[str]:
    text = ""
    if isinstance(node, ast.JoinedStr):
        slots = count(1)
        text = "".join(
            str(part.value) if isinstance(part, ast.Constant) else f"%{next(slots)}"
            for part in node.values
        )
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                yield from _texts(part.value)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        text = node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):  # a docstring
        is_tr = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "tr"
        is_unit = isinstance(node, ast.keyword) and node.arg == "unit"
        for child in ast.iter_child_nodes(node):
            yield from _texts(child, is_tr or is_unit)
    if any(map(str.isalpha, text)) and (
        wanted or (_WORDS.search(text) and not _MARKUP.search(text))
    ):
        yield text


def write_catalogue(target: Path, language: str, translations: dict[str, str]) -> None:
    messages = "".join(
        f"<message><source>{escape(source)}</source>"
        + (
            f"<translation>{escape(text)}</translation>"
            if text
            else '<translation type="unfinished"/>'
        )
        + "</message>\n"
        for source, text in translations.items()
    )
    target.write_text(
        f'<?xml version="1.0" encoding="utf-8"?>\n<TS version="2.1" language="{language}">\n'
        f"<context><name>BareEarth</name>\n{messages}</context></TS>\n",
        encoding="utf-8",
    )


def update_catalogue(folder: Path, language: str) -> Path:
    """Add the text that is new, and keep what is translated."""
    target = folder / f"bare_earth_{language}.ts"
    with tempfile.TemporaryDirectory() as scratch:
        fresh = Path(scratch, target.name)
        write_catalogue(fresh, language, dict.fromkeys(texts(), ""))
        merged = [fresh, target] if target.exists() else [fresh]  # the later file wins
        subprocess.run(["lconvert", "-o", str(target), "-i", *map(str, merged)], check=True)
    return target


def compile_catalogues(source: Path, target: Path) -> None:
    for catalogue in source.glob("bare_earth_*.ts"):
        target.mkdir(exist_ok=True)
        compiled = target / f"{catalogue.stem}.qm"
        subprocess.run(["lrelease", "-silent", str(catalogue), "-qm", str(compiled)], check=True)
    if target.is_dir():
        patterns = [text for text in texts() if "%1" in text]
        (target / "patterns.json").write_text(json.dumps(patterns, indent=0), encoding="utf-8")


if __name__ == "__main__":
    if not re.fullmatch(r"[a-z]{2,3}(_[A-Za-z]+)?", sys.argv[1]):
        sys.exit("Name the language by its code, as in: make translation TO=de")
    print(update_catalogue(ROOT / "i18n", sys.argv[1]))
