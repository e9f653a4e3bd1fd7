"""From the filter's labels to the classes that are written, given those that the file had."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.base.arrays import Bools, Bytes, Ints
from ...core.base.class_codes import (
    BRIDGE_DECK,
    BUILDING,
    HIGH_NOISE,
    HIGH_VEGETATION,
    LOW_VEGETATION,
    MEDIUM_VEGETATION,
    WATER,
)
from ...core.base.errors import BareEarthError
from ...core.base.progress import Progress
from ...core.base.settings import Settings, setting
from ...core.base.threads import map_pieces
from ...core.ground import GROUND, NOISE, OBJECT
from .memory import LEAST_BUDGET

_ON_LAND = (LOW_VEGETATION, MEDIUM_VEGETATION, HIGH_VEGETATION, BUILDING)
_MORE = (WATER, BRIDGE_DECK, HIGH_NOISE)
_WITHHELD = 0  # stands in for the label of a withheld point
_EDITED = HIGH_NOISE + 1  # plus a class: stands in for the label of a point edited to that class
CLASS_NAMES = {
    0: "never classified",
    1: "unclassified",
    2: "ground",
    3: "low vegetation",
    4: "medium vegetation",
    5: "high vegetation",
    6: "building",
    7: "low noise",
    8: "model key point",
    9: "water",
    10: "rail",
    11: "road surface",
    12: "overlap",
    13: "wire guard",
    14: "wire conductor",
    15: "transmission tower",
    16: "wire connector",
    17: "bridge",
    18: "high noise",
    19: "overhead structure",
    20: "ignored ground",
    21: "snow",
    22: "temporal exclusion",
}


@dataclass(frozen=True)
class ClassifySettings(Settings):
    """Which classes may change, what is written, and with how much memory and how many threads."""

    ground_class: int = setting(
        GROUND,
        "Ground class",
        "The ASPRS class that stands for ground, in the input and in the output.",
        limits=(2, 255),
    )
    reset_classes: bool = setting(
        False,
        "Replace the other classes too",
        "By default only ground and unclassified points change class, and buildings, water and "
        "the rest keep theirs. With this, they all become ground (2), low noise (7) or "
        "unclassified (1). Withheld points and known noise (7 and 18) never become ground.",
        advanced=False,
    )
    ground_only: bool = setting(
        False, "Write only the ground", "Leave every point that is not ground out of the output."
    )
    height_above_ground: bool = setting(
        False,
        "Add height above ground",
        "Give each point the extra dimension HeightAboveGround, in the cloud's vertical unit.",
    )
    memory_budget: int = setting(
        1536,
        "Memory budget",
        "A cloud that needs more is worked through in parts, which can change a few classes. The "
        f"least that a run can keep to is {LEAST_BUDGET}.",
        unit="MiB",
        limits=(64, 16_777_216),
    )
    threads: int = setting(
        0,
        "Threads",
        "How many threads the filter uses; 0 means one per core. The result does not depend on it.",
        limits=(0, 256),
    )
    more_classes: bool = setting(
        False,
        "Also classify water, bridges and high noise",
        "Write water (9) within the water areas, bridge decks (17) and high noise (18), as "
        "deliveries often require. The ground stays as it is, but for the water.",
    )
    keep_classes: bool = setting(
        False,
        "Keep the existing classes",
        "Run no filter: take the cloud's own ground class, and change only what the edits touch.",
    )
    object_classes: bool = setting(
        False,
        "Also classify buildings and vegetation",
        "Write roofs and walls as class 6, and plants as low (3), medium (4) and high vegetation "
        "(5). Cars, wires and whatever is in doubt stay in class 1.",
        advanced=False,
    )
    medium_vegetation: float = setting(
        0.5,
        "Medium vegetation from",
        "With OBJECT_CLASSES, plants from this height above the ground get class 4.",
        unit="m",
        limits=(0.0, 200.0),
    )
    high_vegetation: float = setting(
        1.5,
        "High vegetation from",
        "With OBJECT_CLASSES, plants from this height above the ground get class 5.",
        unit="m",
        limits=(0.0, 200.0),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ground_class in (NOISE, HIGH_NOISE):
            raise BareEarthError(
                f"Ground class (GROUND_CLASS) is {self.ground_class}, which stands for noise. "
                "Choose another code; the usual one is 2."
            )
        for key, codes in (("MORE_CLASSES", _MORE), ("OBJECT_CLASSES", _ON_LAND)):
            if getattr(self, key.lower()) and self.ground_class in codes:
                raise BareEarthError(
                    f"Ground class (GROUND_CLASS) is {self.ground_class}, which {key} writes for "
                    f"{CLASS_NAMES[self.ground_class]}. Choose another code; the usual one is 2."
                )
        if self.medium_vegetation > self.high_vegetation:
            raise BareEarthError(
                f"MEDIUM_VEGETATION ({self.medium_vegetation:g} m) is above HIGH_VEGETATION "
                f"({self.high_vegetation:g} m). Lower the first, or raise the second."
            )

    @property
    def names_objects(self) -> bool:
        return self.more_classes or self.object_classes

    def written(self, classes: Bytes) -> Bools | None:
        """Which points with these new classes go into the output. None stands for all."""
        return classes == self.ground_class if self.ground_only else None


# For one file, the choice of tool or command says whether its classes are kept.
KEEP_CLASSES = ClassifySettings.described("keep_classes")
OF_ONE_FILE = tuple(one for one in ClassifySettings.describe() if one != KEEP_CLASSES)


def known_noise(classes: Bytes) -> Bools:
    return (classes == NOISE) | (classes == HIGH_NOISE)


def other_classes(codes: Sequence[int]) -> list[int]:
    """Those of these classes that only RESET_CLASSES changes."""
    return [code for code in codes if code not in (0, OBJECT, GROUND, NOISE, HIGH_NOISE)]


@dataclass
class Changes:
    """How many points had each label and old class. Parts of a cloud add up."""

    options: ClassifySettings
    counts: Ints = field(default_factory=lambda: np.zeros((_EDITED + 256, 256), np.int64))

    def rules(self) -> Bytes:
        """The new class for each label (row) and old class (column)."""
        ground = self.options.ground_class
        table = np.tile(np.arange(256, dtype=np.uint8), (_EDITED + 256, 1))
        table[_EDITED:] = table[0, :, None]
        redone = np.isin(table[0], (0, OBJECT, ground)) | self.options.reset_classes
        redone &= ~known_noise(table[0])
        for label in (*_MORE, *_ON_LAND):
            table[label, redone] = label
        if self.options.keep_classes:
            # A supplier takes the ground that it has missed for a plant or a building.
            table[GROUND, redone | np.isin(table[0], _ON_LAND)] = ground
            table[OBJECT, ground], table[NOISE, ground] = OBJECT, NOISE
            return table
        table[OBJECT, redone], table[GROUND, redone], table[NOISE, redone] = OBJECT, ground, NOISE
        # Under another ground code, class 2 may mean anything, so it changes only into ground.
        table[GROUND, GROUND] = ground
        table[_WITHHELD, ground] = OBJECT
        return table

    def locked(self, old: Bytes) -> Bools | None:
        """Which points keep their class even if they lie on the ground. None stands for none."""
        if self.options.reset_classes or old.max(initial=0) <= GROUND:
            return None
        settled = self.settled()
        return np.concatenate(map_pieces(lambda part: settled.take(old[part]), len(old)))

    def settled(self) -> Bools:
        """Per class: whether a point keeps it even if it lies on the ground."""
        return np.asarray(self.rules()[GROUND] != self.options.ground_class)

    def existing(self, old: Bytes) -> Bools | None:
        """The ground that is kept. None where the filter decides."""
        return old == self.options.ground_class if self.options.keep_classes else None

    def apply(
        self, labels: Bytes, old: Bytes, withheld: Bools | None = None, counted: Bools | None = None
    ) -> Bytes:
        """The new classes of these points, of which all or the `counted` are counted."""
        rules, classes = self.rules()[:_EDITED].ravel(), np.empty(len(old), np.uint8)

        def look_up(part: slice) -> Ints:
            pair = labels[part].astype(np.intp)
            if withheld is not None:
                pair[withheld[part]] = _WITHHELD
            pair <<= 8
            pair |= old[part]
            classes[part] = rules[pair]
            return np.bincount(
                pair if counted is None else pair[counted[part]], minlength=len(rules)
            )

        for counts in map_pieces(look_up, len(old)):
            self.counts[:_EDITED] += counts.reshape(_EDITED, -1)
        return classes

    def recount(self, labels: Bytes, old: Bytes, edited: Bytes) -> None:
        """These points were counted, and a class edit has since given them another class."""
        np.subtract.at(self.counts, (labels, old), 1)
        np.add.at(self.counts, (_EDITED + edited.astype(np.intp), old), 1)

    def per_class(self) -> Ints:
        return np.bincount(self.rules().ravel(), self.counts.ravel(), 256).astype(np.int64)

    def classes(self) -> list[int]:
        """Those that the result has."""
        return np.flatnonzero(self.per_class()).tolist()

    def changed(self) -> int:
        return int(self.counts[self.rules() != np.arange(256)].sum())

    def log(self, progress: Progress) -> None:
        ground, rules, totals = self.options.ground_class, self.rules(), self.per_class()
        if self.options.keep_classes and not self.counts[:, ground].any():
            raise BareEarthError(
                f"The cloud has no points of class {ground}, so there is no ground to keep. "
                "Classify it first, or set GROUND_CLASS to the code that it uses."
            )
        for code in self.classes():
            name = "kept" if code == GROUND else CLASS_NAMES.get(code, "user-defined")
            name = "ground" if code == ground else name
            share = totals[code] / totals.sum()
            progress.info(f"Class {code} ({name}): {totals[code]:,} points, {share:.1%}")
        if self.counts[:, ground].any():
            before, after = np.arange(256) == ground, rules == ground
            progress.info(
                f"The input had {self.counts[:, ground].sum():,} ground points. "
                f"{self.counts[before & ~after].sum():,} of them are no longer ground, and "
                f"{self.counts[after & ~before].sum():,} other points have become ground."
            )
        if self.counts[_WITHHELD].any():
            progress.info(f"{self.counts[_WITHHELD].sum():,} withheld points took no part.")
        if not self.counts[GROUND].any():
            progress.warn(
                "No ground was found. Check the heights and areas that you gave, and whether all "
                "points are withheld or noise."
            )
        held_back = self.counts[GROUND] * (rules[GROUND] != ground)
        if held_back.any():
            codes = ", ".join(map(str, np.flatnonzero(held_back).tolist()))
            (progress.warn if held_back.sum() > totals[ground] else progress.info)(
                f"{held_back.sum():,} points lie on the ground but keep their class ({codes}). "
                "Set RESET_CLASSES to make them ground."
            )
