import time

import pytest

from bare_earth.core.base.errors import Cancelled
from bare_earth.core.base.progress import Progress
from bare_earth.core.base.threads import map_threads, thread_count, thread_limit


def test_work_on_other_threads_keeps_to_the_limit():
    with thread_limit(11):
        assert map_threads(lambda _: thread_count(), range(3)) == [11, 11, 11]
    assert 11 not in map_threads(lambda _: thread_count(), range(3))


@pytest.mark.parametrize("threads", [1, 2])
def test_a_cancel_stops_the_items_that_have_not_begun(threads):
    begun = []

    def work(item):
        begun.append(item)
        time.sleep(0.01)

    with thread_limit(threads), pytest.raises(Cancelled):
        map_threads(work, range(1000), Progress(lambda share: True))
    assert 0 < len(begun) < 1000
