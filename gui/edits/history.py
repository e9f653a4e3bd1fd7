"""QGIS has one undo stack per layer. This gives their commands a common order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QObject


class History(QObject):
    """Undo and redo give the role of a layer that they changed."""

    def __init__(self, layers: Mapping[str, QgsVectorLayer]) -> None:
        super().__init__()
        self._layers, self._clock, self._is_held = layers, 0, False
        self._moments: dict[tuple[str, int], int] = {}
        for layer in layers.values():
            layer.editCommandEnded.connect(self._stamp)

    def detach(self) -> None:
        for layer in self._layers.values():
            layer.editCommandEnded.disconnect(self._stamp)

    @contextmanager
    def one_step(self) -> Iterator[None]:
        """The commands within it are undone together."""
        self._clock, self._is_held = self._clock + 1, True
        try:
            yield
        finally:
            self._is_held = False

    def latest(self) -> int | None:
        """The number of the step that undo would take back."""
        return max(self._steps(ahead=0).values(), default=None)

    def can_redo(self) -> bool:
        return bool(self._steps(ahead=1))

    def undo(self) -> str | None:
        return self._move(self._steps(ahead=0), self.latest(), -1)

    def redo(self) -> str | None:
        steps = self._steps(ahead=1)
        return self._move(steps, min(steps.values(), default=None), 1)

    def forget_undone(self) -> None:
        """What has been undone can no longer be redone, in any layer."""
        for layer in self._layers.values():
            if layer.undoStack().canRedo():
                layer.beginEditCommand("")  # a new command drops those ahead of it
                layer.destroyEditCommand()

    def _steps(self, ahead: int) -> dict[str, int]:
        """Of each layer that has one: the step just behind its stack's place, or just ahead."""
        stacks = {role: layer.undoStack() for role, layer in self._layers.items()}
        return {
            role: self._moments.get((role, stack.index() + ahead), 0)
            for role, stack in stacks.items()
            if (stack.canRedo() if ahead else stack.canUndo())
        }

    def _move(self, steps: Mapping[str, int], step: int | None, by: int) -> str | None:
        roles = [role for role in steps if steps[role] == step]
        for layer in map(self._layers.__getitem__, roles):
            layer.undoStack().setIndex(layer.undoStack().index() + by)
            layer.triggerRepaint()
        return roles[0] if roles else None

    def _stamp(self) -> None:
        self._clock += not self._is_held
        for role, layer in self._layers.items():
            if layer is self.sender():
                self._moments[role, layer.undoStack().index()] = self._clock
        self.forget_undone()
