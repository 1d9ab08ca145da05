"""The structures of a plant: blocks, groups, sections, functions and networks."""

import re
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from engine.model.expression import ExpressionField, names_in, quoted, unquoted
from engine.model.fields import NO_BOOLEAN, Amount, AmountOrBoolean, Model, Name, Names, PositiveHours, Ratio

DEFAULT_SYSTEM = "plant"

_LINK_TOKEN = re.compile(r'"(?:[^"]|"")*"|->|--|(?:(?!->|--)[^\s"])+|\S')
_ARROWS = ("->", "--")
_LEAST_DEMAND = 1e-100


class Link(NamedTuple):
    tail: str
    head: str
    two_way: bool


Chain = tuple[Link, ...]
"""The links of one line, such as `grid -> bay -- bus`."""


def _chain(value: object) -> Chain:
    tokens: list[str] = _LINK_TOKEN.findall(value) if isinstance(value, str) else []
    vertices, arrows = tokens[::2], tokens[1::2]
    if not arrows or len(vertices) == len(arrows) or set(arrows) - {*_ARROWS} or set(vertices) & {*_ARROWS, '"'}:
        raise ValueError(
            f'"{value}" is not a chain of links. Write "a -> b" for one way and "a -- b" for both, '
            "with double quotes around a name that has spaces"
        )
    names = [unquoted(vertex) for vertex in vertices]
    return tuple(Link(names[i], names[i + 1], arrow == "--") for i, arrow in enumerate(arrows))


def _chain_text(chain: Chain) -> str:
    def vertex(name: str) -> str:
        text = quoted(name)
        return f'"{name}"' if text == name and any(arrow in name for arrow in _ARROWS) else text

    return vertex(chain[0].tail) + "".join(f" {_ARROWS[link.two_way]} {vertex(link.head)}" for link in chain)


ChainField = Annotated[Chain, PlainValidator(_chain, json_schema_input_type=str), PlainSerializer(_chain_text)]


class Structure(Model):
    """A structure says when something works, in one of four forms. A plain string is a `works_when`."""

    label: str | None = None
    works_when: ExpressionField | None = None
    fails_when: ExpressionField | None = None
    source: Name | None = Field(default=None, alias="from")
    sink: Name | None = Field(default=None, alias="to")
    junctions: Names = ()
    standby: Names = ()
    need: Annotated[int, Field(ge=1), NO_BOOLEAN] | None = None
    capacity: Amount | None = None
    chains: Annotated[tuple[ChainField, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = Field(
        default=(), alias="links"
    )

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return {"works_when": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        graph = (self.source, self.sink, self.chains)
        forms = (self.works_when is not None) + (self.fails_when is not None) + (any(graph) or bool(self.junctions))
        if forms + bool(self.standby) != 1:
            raise ValueError(
                'give exactly one of "works_when", "fails_when", "standby" or a graph ("from", "to" and "links")'
            )
        if self.need is not None and self.need > len(self.standby):
            raise ValueError('"need" says how many members of "standby" must run. List at least that many')
        if len(set(self.standby)) < len(self.standby):
            raise ValueError('"standby" lists a member twice. List each once')
        if self.works_when is None and self.fails_when is None and not self.standby and not all(graph):
            raise ValueError('a graph needs all of "from", "to" and "links"')
        return self

    @property
    def names(self) -> tuple[str, ...]:
        """Every name in it, once. Those of a graph's ends and junctions need not be defined."""
        expression = self.works_when if self.fails_when is None else self.fails_when
        vertices = (vertex for link in self.links for vertex in link[:2])
        return tuple(dict.fromkeys([*self.standby, *vertices] if expression is None else names_in(expression)))

    @property
    def links(self) -> tuple[Link, ...]:
        return tuple(dict.fromkeys(link for chain in self.chains for link in chain))


class Function(Structure):
    """A job that the plant does. It is a structure with a weight in its system."""

    system: Name = DEFAULT_SYSTEM
    weight: AmountOrBoolean = 1.0
    target: Ratio | None = None
    target_availability: Ratio | None = None
    target_pfd: Ratio | None = None
    target_mtbf_hours: PositiveHours | None = Field(default=None, alias="target_mtbf")
    downtime_cost: Amount | None = None
    demand: Annotated[tuple[Amount, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])] = ()

    @model_validator(mode="after")
    def _demand_of_a_graph(self) -> Self:
        if self.demand and not self.chains:
            raise ValueError('"demand" needs a graph, through which something flows. Give "from", "to" and "links"')
        if self.demand and max(self.demand) < _LEAST_DEMAND:
            raise ValueError('"demand" is zero. Give the flow that is needed, in the unit of the capacities')
        return self


class Group(Model):
    """A lead device with its auxiliaries. Without `fails_when`, it fails when any member does."""

    label: str | None = None
    lead: Name
    auxiliary: Names = ()
    fails_when: ExpressionField | None = None
    capacity: Amount | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Every name that decides its state, once."""
        return tuple(
            dict.fromkeys((self.lead, *self.auxiliary) if self.fails_when is None else names_in(self.fails_when))
        )


class Network(Model):
    """A list of sections. Each of its figures is the plain mean of theirs."""

    label: str | None = None
    sections: Names = Field(min_length=1)
