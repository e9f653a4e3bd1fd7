"""An edit on trial: it is shown with what it changes, and can be adjusted or discarded."""

from __future__ import annotations

from dataclasses import dataclass

from ...formats.layers.edits_file import LEVEL_FIELD, REACH_FIELD
from ...jobs.constraints.inputs import CLICKS
from .edit_layers import Drawn, Edits


@dataclass
class EditOnTrial:
    """It lies in its layer already, so that QGIS's own tools and undo work on it too."""

    edits: Edits
    role: str
    drawn: Drawn

    def __post_init__(self) -> None:
        self.edits.catch_up()
        self.before = self.edits.constraints()
        self._add()

    @property
    def field(self) -> str:
        """The one that the analyst may adjust."""
        return REACH_FIELD if self.role in CLICKS else LEVEL_FIELD

    def is_open(self) -> bool:
        """Any later edit keeps it, and so does saving."""
        return self.edits.history.latest() == self._step

    def adjust(self, value: float | None) -> None:
        """It stays one step of undo."""
        if self.is_open():
            self.edits.history.undo()
            self.drawn = Drawn(self.drawn.shape, {**self.drawn.values, self.field: value})
            self._add()

    def discard(self) -> None:
        if self.is_open():
            self.edits.history.undo()
            self.edits.history.forget_undone()

    def _add(self) -> None:
        self.edits.add(self.role, *self.drawn)
        self._step = self.edits.history.latest()
