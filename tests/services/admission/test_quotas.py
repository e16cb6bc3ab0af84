from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from app.airspace.intent import State
from app.services.callers import Caller
from app.services.core import Core
from app.services.errors import Rejected
from app.services.settings import Settings
from tests.builders import EAST, WEST, moved
from tests.flying import ME, Desk, disc
from tests.harness import area


def limited(core, **quota):
    return Desk(Core(Settings(**quota), core.store, None, core.clock, core.planners))


def field(centre, hours=1):
    """Of one square kilometre."""
    return {"volumes": [area(centre, 564.19, from_s=0, until_s=3600 * hours)]}


def test_an_operator_holds_no_more_flights_than_its_quota_however_they_race(core):
    desk = limited(core, operator_max_flights=3)

    def file(number):
        with suppress(Rejected):
            return desk.file(field(moved(WEST, 0, 20_000 * number)))

    with ThreadPoolExecutor(6) as threads:
        accepted = list(filter(None, threads.map(file, range(6))))
    assert len(accepted) == 3
    assert desk.file(field(EAST), Caller("another"))
    desk.core.lifecycle.end(accepted[0].id, ME)
    assert file(7)


def test_the_quota_counts_earlier_flights_by_size_and_never_stops_an_emergency(core):
    earlier = Desk(core).file(field(WEST, hours=6))
    desk = limited(core, operator_max_km2_h=5)
    with pytest.raises(Rejected, match="would hold 7 square kilometre hours"):
        desk.file(field(EAST))
    desk.become(earlier, State.ACTIVATED)
    desk.amend(earlier, field(WEST, hours=3))
    assert desk.file(field(EAST))
    with pytest.raises(Rejected, match="may hold 5"):
        desk.amend(earlier, field(WEST, hours=4.5))
    assert desk.become(earlier, State.CONTINGENT, disc(WEST, 3000, 0, 3600)).version == 4
