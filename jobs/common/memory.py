"""What a memory budget leaves for the work."""

from ...core.base.progress import Progress

MIB = 1 << 20
LEAST_BUDGET = 512  # MiB
# Python, its libraries, the network's blocks, and the chunks that are being read and written.
_OVERHEAD = 300 * MIB
_SMALLEST_ROOM = 128 * MIB  # with less, the parts get so small that the run takes far longer
PER_TERRAIN_CELL = 300  # bytes, at the peak of building a DTM


def usable_memory(budget: int) -> float:
    """The bytes of a budget in MiB that are left for arrays."""
    return max(budget * MIB - _OVERHEAD, min(budget * MIB / 2, _SMALLEST_ROOM))


def report_small_budget(budget: int, progress: Progress) -> None:
    if budget < LEAST_BUDGET:
        progress.warn(
            f"MEMORY_BUDGET is {budget} MiB, but the least that a run can keep to is "
            f"{LEAST_BUDGET} MiB. It may take up to that much."
        )
