import asyncio

import pytest

from app.api.throttling import PlanningQueue, RateLimit
from app.services.errors import Throttled, Unavailable


def test_an_operator_gets_a_burst_and_then_the_rate_without_slowing_another():
    now_s = 0
    limit = RateLimit(2, lambda: now_s)
    for _ in range(20):
        limit.charge("alpha")
    with pytest.raises(Throttled):
        limit.charge("alpha")
    limit.charge("bravo")
    now_s = 0.5
    limit.charge("alpha")
    with pytest.raises(Throttled):
        limit.charge("alpha")


def test_the_queue_keeps_order_and_refuses_a_greedy_operator_before_anyone_else():
    queue, served = PlanningQueue(1, 4), []

    async def plan(operator):
        async with queue.turn(operator):
            await asyncio.sleep(0)
            served.append(operator)

    async def burst():
        outcomes = await asyncio.gather(*map(plan, "aaabcd"), return_exceptions=True)
        await plan("d")
        return [outcome and type(outcome) for outcome in outcomes]

    assert asyncio.run(burst()) == [None, None, Throttled, None, None, Unavailable]
    assert served == list("aabcd")
