import os
import time
from contextlib import closing

import pytest

from app.services.errors import Unavailable
from app.services.planning.pool import PlannerPool


@pytest.mark.parametrize(
    ("call", "cause"),
    [((os._exit, 1), "crashed"), ((time.sleep, 600), "in time"), ((int, "x"), "failed")],
)
def test_a_planner_that_breaks_costs_one_request_only(call, cause):
    with closing(PlannerPool(1, os.getpid)) as pool:
        pool.start()
        with pytest.raises(Unavailable, match=cause):
            pool.run(*call, time_limit_s=0.01)
        assert pool.run(abs, -7, time_limit_s=10) == 7
