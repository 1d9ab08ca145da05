"""Says which fields of an event are asked for, and reads them."""

from typing import Any, NamedTuple

from asyncua import ua

_IDS = ua.ObjectIds
_FIELDS = (
    *((_IDS.BaseEventType, name) for name in ("EventType", "SourceNode", "Time")),
    *((_IDS.ConditionType, name) for name in ("", "ConditionName", "BranchId", "EnabledState/Id", "Quality")),
    (_IDS.AlarmConditionType, "ActiveState/Id"),
)


class AlarmEvent(NamedTuple):
    """The fields of an event, in the order of the filter. One that the event's type does not have is None."""

    kind: Any
    source: Any
    time: Any
    condition: Any
    name: Any
    branch: Any
    enabled: Any
    quality: Any
    active: Any

    @property
    def tells_state(self) -> bool:
        """Whether it gives an alarm's present state. A branch is an earlier one that waits to be acknowledged."""
        is_branch = isinstance(self.branch, ua.NodeId) and not self.branch.is_null()
        return (self.active is not None or self.enabled is False) and not is_branch


def event_filter() -> Any:
    """Ask for all events, because some servers apply a WhereClause to the start and the end of a refresh too."""
    return ua.EventFilter(
        [
            ua.SimpleAttributeOperand(
                ua.NodeId(kind),
                [ua.QualifiedName(name, 0) for name in path.split("/") if name],
                ua.AttributeIds.Value if path else ua.AttributeIds.NodeId,
            )
            for kind, path in _FIELDS
        ]
    )


def read_events(events: list[Any]) -> list[AlarmEvent]:
    """Read the EventFieldLists of a message. A field that the server answers with a bad status becomes None."""

    def values(variants: list[Any]) -> list[Any]:
        return [
            None if isinstance(variant.Value, ua.StatusCode) and name != "quality" else variant.Value
            for name, variant in zip(AlarmEvent._fields, variants, strict=True)
        ]

    return [AlarmEvent(*values(event.EventFields)) for event in events if len(event.EventFields or ()) == len(_FIELDS)]
