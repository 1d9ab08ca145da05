"""Reliability computation: no network, database or clock. The names here are the library's API; see docs/library.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from engine.errors import InputError
    from engine.estimation.models.weibull_fit import fit_weibull
    from engine.measures.analysis import Analysis
    from engine.measures.present.present_risk import Present
    from engine.model.plant import Plant
    from engine.model.states import Subject
    from engine.structure.compiled import compile_plant
    from engine.upgrades.recommend import recommend
    from engine.upgrades.request import Request

__all__ = [
    "Analysis",
    "InputError",
    "Plant",
    "Present",
    "Request",
    "Subject",
    "compile_plant",
    "fit_weibull",
    "recommend",
]

# Each is imported at its first use, so that a command which needs only `engine.errors` starts at once.
_HOMES = {
    "Analysis": "measures.analysis",
    "InputError": "errors",
    "Plant": "model.plant",
    "Present": "measures.present.present_risk",
    "Request": "upgrades.request",
    "Subject": "model.states",
    "compile_plant": "structure.compiled",
    "fit_weibull": "estimation.models.weibull_fit",
    "recommend": "upgrades.recommend",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'engine' has no attribute '{name}'")
    return getattr(import_module(f"engine.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
