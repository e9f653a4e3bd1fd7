"""Steps through the review spots, and says what to look for at each."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QLabel, QToolButton, QVBoxLayout, QWidget

from ...algorithms.host.translation import tr
from ...core.quality import causes
from ...core.quality.review_spots import Spot
from ...formats.layers.edits_file import DONE, FINE
from ..widgets import heading, narrow_combo, note, row, tool_button

ADVICE = {
    causes.RIDGE_CUT: "If the top is ground, click on it with Add ground, or draw a breakline.",
    causes.GROUND_LOST: "If the lowest points are ground, click on them with Add ground.",
    causes.ROOF_REMAINS: "If this is a roof or a bridge, click on it with Remove from ground.",
    causes.OBJECTS_REMAIN: "If these are bushes or cars, click on them with Remove from ground.",
    causes.NO_RETURNS: "The DTM is interpolated here. Add a surveyed height if you have one.",
    causes.NOISE_REMAINS: "If these lie too deep, click on them with Remove from ground.",
    causes.TWO_SURFACES: "If the upper surface is the ground, draw a height limit just under it.",
}
_STATES = {
    FINE: ("Fine", "Nothing is wrong here. Go to the next spot (F)."),
    DONE: ("Done", "It is corrected. Go to the next spot (D)."),
}


class SpotStepper(QWidget):
    visited = pyqtSignal(object)  # a Spot
    marked = pyqtSignal(object, str)  # a Spot and its state; empty takes the mark away
    passed_last = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.spots: Sequence[Spot] = ()
        self.states: Sequence[str] = ()
        self._overtaking: list[Spot] = []  # found later, and ranked above the current one
        self.leads_on = False  # there are more spots in another tile
        self.back = tool_button("mActionArrowLeft", tr("Previous spot (P)"))
        self.next = tool_button("mActionArrowRight", tr("Next spot that is left (N)"))
        self.again = tool_button(
            "mActionRefresh", tr("Filter the whole cloud again, and find new spots")
        )
        self.marks = {state: self._mark_button(state) for state in _STATES}
        self.list, self._advice, self.left = narrow_combo(), note(2), QLabel()
        self.list.setAccessibleName(tr("Review spots"))
        self.list.setStyleSheet("QComboBox { combobox-popup: 0; }")  # scroll, not fill the screen
        self.list.setMaxVisibleItems(20)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        self.left.setIndent(6)
        title = heading(tr("Review spots"))
        layout.addLayout(row(title, self.left, None, *self.marks.values(), self.again))
        layout.addLayout(row(self.back, self.list, self.next))
        layout.addWidget(self._advice)
        self.back.clicked.connect(lambda: self.step(-1))
        self.next.clicked.connect(lambda: self.step(1))
        self.list.activated.connect(self._visit)
        self.list.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # it would take N and P for a search
        self.show_spots(None)

    @property
    def current(self) -> Spot | None:
        rank = self.list.currentIndex()
        return self.spots[rank - 1] if rank > 0 else None

    def show_spots(self, spots: Sequence[Spot] | None, tiles_left: int = 0) -> None:
        """None while there is no result. The current spot stays, if it is among them."""
        current, known, self.spots = self.current, set(self.spots), spots or ()
        rank = self.spots.index(current) + 1 if current in self.spots else 0
        self._overtaking = [
            spot for spot in self.spots[:rank] if spot not in known or spot in self._overtaking
        ]
        self.list.clear()
        if tiles_left and spots is not None:
            title = tr("{count} so far; tiles to search: {tiles}")
            self.list.addItem(title.format(count=len(spots), tiles=tiles_left))
        elif self.spots:
            self.list.addItem(tr("Doubtful places: {count}").format(count=len(self.spots)))
        elif spots is not None:
            self.list.addItem(tr("Nothing looks doubtful"))
        self.list.addItems([""] * len(self.spots))
        self.list.setCurrentIndex(rank)
        self.show_states([""] * len(self.spots))
        if not rank:
            self._visit(0)

    def show_states(self, states: Sequence[str]) -> None:
        self.states, count = states, len(self.spots)
        for rank, (spot, state) in enumerate(zip(self.spots, states), 1):
            entry = tr("{rank} of {count}: {reason}")
            entry = entry.format(rank=rank, count=count, reason=tr(spot.reason))
            title = tr(_STATES[state][0]).lower() if state in _STATES else state
            self.list.setItemText(rank, f"{entry} ({title})" if state else entry)
        self.left.setText(tr("{count} left").format(count=states.count("")) if count else "")
        self._allow()

    def step(self, by: int) -> None:
        """Forwards, marked spots are passed over. Backwards they are not, for a second look."""
        rank = self._next_left() if by > 0 else self.list.currentIndex() - 1
        if rank > 0:
            self.list.setCurrentIndex(rank)
            self._visit(rank)
        elif by > 0 and self.leads_on:
            self.passed_last.emit()

    def mark(self, state: str) -> None:
        """The same state again takes the mark away."""
        rank = self.list.currentIndex()
        if rank > 0:
            is_new = self.states[rank - 1] != state
            self.marked.emit(self.spots[rank - 1], state if is_new else "")
            if is_new:
                self.step(1)

    def _next_left(self) -> int:
        later = range(max(self.list.currentIndex(), 0), len(self.states))
        places = (*map(self.spots.index, self._overtaking), *later)
        return next((place + 1 for place in places if not self.states[place]), 0)

    def _mark_button(self, state: str) -> QToolButton:
        button = QToolButton()
        button.setText(tr(_STATES[state][0]))
        button.setToolTip(tr(_STATES[state][1]))
        button.setCheckable(True)
        button.clicked.connect(lambda: self.mark(state))
        return button

    def _allow(self) -> None:
        rank = self.list.currentIndex()
        self.back.setEnabled(rank > 1)
        self.next.setEnabled(bool(self._next_left()) or (self.leads_on and rank >= 0))
        for state, button in self.marks.items():
            button.setEnabled(rank > 0)
            button.setChecked(rank > 0 and self.states[rank - 1] == state)

    def _visit(self, rank: int) -> None:
        self._overtaking = [spot for spot in self._overtaking if spot != self.current]
        self._allow()
        if rank:
            self._advice.setText(tr(ADVICE.get(self.spots[rank - 1].reason, "")))
            self.visited.emit(self.spots[rank - 1])
        else:
            first = tr("Step through them. The highest priority comes first.")
            self._advice.setText(first if self.spots else "")
