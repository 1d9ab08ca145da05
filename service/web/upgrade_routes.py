"""Recommendations."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import Field

from engine.upgrades.recommendation import Recommendation
from engine.upgrades.request import DEFAULT_TIME_LIMIT_SECONDS, Goal, Measure, Method, Request, parse_limits
from service.web.requests import Parameters, TheMonitor

MAX_TIME_LIMIT_SECONDS = 60

router = APIRouter(tags=["Upgrades"])


class Question(Parameters):
    goal: Goal = "max-reliability"
    method: Method = "exact"
    budget: float | None = Field(None, ge=0)
    limit: list[str] = Field([], description="Of another resource, as `NAME=N`.")
    function: list[str] = []
    system: str | None = None
    measure: Measure | None = None
    per_function: bool = False
    time_limit: float = Field(DEFAULT_TIME_LIMIT_SECONDS, gt=0, le=MAX_TIME_LIMIT_SECONDS, description="In seconds.")


@router.get("/recommendations", summary="The best upgrade plan, from the live estimates")
async def recommendations(monitor: TheMonitor, question: Annotated[Question, Query()]) -> Recommendation:
    asked = question.model_dump(exclude={"limit", "function", "time_limit"})
    asked.update(limits=parse_limits(question.limit), functions=question.function)
    return await monitor.advisor.recommend(Request.from_dict(asked | {"time_limit_seconds": question.time_limit}))
