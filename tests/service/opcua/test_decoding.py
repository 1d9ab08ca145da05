import pytest
from asyncua import ua

from service.opcua.reading.values.decoding import Consumer, value_text
from service.opcua.reading.values.node_types import UNDECLARED, Member, NodeType, built_in
from service.opcua.reading.values.value_parts import part_of, unpacked
from service.opcua.signal_settings import Flag, StateSignal, Uptime
from service.signals.value_types import UnreadableError


def meaning(signal, value):
    variant = value if isinstance(value, ua.Variant) else ua.Variant(value)
    return Consumer(None, signal, None).meaning(0, variant.Value, built_in(variant.VariantType))


def state(value, values):
    return str(meaning(StateSignal.model_validate({"node": "i=1", "values": values}), value))


@pytest.mark.parametrize(
    ("value", "values", "expected"),
    [
        (True, {"on": "running"}, "running"),
        (False, {"0": "failed"}, "failed"),
        (-1.0, {"-1": "failed"}, "failed"),
        (16, {"0x10": "failed"}, "failed"),
        (" АВАРИЯ", {"авария": "failed"}, "failed"),
        ("2", "namur", "maintenance"),
        (ua.LocalizedText("CHECK_FUNCTION"), "namur", "maintenance"),
        (ua.NodeId(5006, 7), "machinery", "running"),
        (99, {"1": "running", "*": "failed"}, "failed"),
        (0, {"0": "unknown", "*": "failed"}, "unknown"),
        ("Failed:winding", None, "failed:winding"),
    ],
)
def test_states(value, values, expected):
    assert state(value, values) == expected


@pytest.mark.parametrize(
    ("value", "values"), [(1, None), (0, "packml"), (float("nan"), {"*": "failed"}), ([1], "namur")]
)
def test_a_state_is_never_guessed(value, values):
    with pytest.raises(UnreadableError):
        state(value, values)


@pytest.mark.parametrize(
    ("value", "keys", "is_set"),
    [
        (7, {}, True),
        (0.0, {}, False),
        ("TRUE", {}, True),
        ("off", {"invert": True}, True),
        (-32_768, {"bit": 15}, True),
        (8.0, {"bit": 2}, False),
    ],
)
def test_flags(value, keys, is_set):
    assert str(meaning(Flag(node="i=1", **keys), value)) == ("failed" if is_set else "running")


@pytest.mark.parametrize(
    ("signal", "value"),
    [(Flag(node="i=1"), value) for value in ("alarm", float("nan"), [True])]
    + [(Flag(node="i=1", bit=3), True), (Uptime(node="i=1"), "12 h"), (Uptime(node="i=1"), float("inf"))],
)
def test_values_that_tell_nothing(signal, value):
    with pytest.raises(UnreadableError):
        meaning(signal, value)


def test_a_servers_text_cannot_act_on_a_terminal():
    assert value_text("a\x1b[2J\nb", UNDECLARED) == r"a\x1b[2J\nb"


def structure(body, is_union=False, **optional):
    members = {name: Member(built_in(ua.VariantType.Int16), False, given) for name, given in optional.items()}
    node_type = NodeType(ua.VariantType.ExtensionObject, (), members, is_union, ua.NodeId(9, 2))
    return unpacked(ua.ExtensionObject(ua.NodeId(9, 2), bytes.fromhex(body)), node_type)


def test_structures_with_optional_members_and_unions():
    assert structure("02000000 0700 0900", a=True, b=False, c=True) == {"a": None, "b": 7, "c": 9}
    assert structure("02000000 ffff", is_union=True, a=False, b=False) == {"a": None, "b": -1}


@pytest.mark.parametrize("body", ["07", "0700 0900"])
def test_a_structure_whose_layout_has_changed_is_not_misread(body):
    with pytest.raises(UnreadableError):
        structure(body, a=False)


def test_a_structure_of_the_standard_needs_no_description():
    status = unpacked(ua.ServerStatusDataType(State=ua.ServerState.Suspended), UNDECLARED)
    assert value_text(*part_of(status, UNDECLARED, Flag(node="i=2256", field="State"))) == "3 Suspended"
