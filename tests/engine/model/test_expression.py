from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.model.expression import AtLeast, Not, format_expression, names_in, parse_expression
from engine.model.fields import normal_name


def holds(expression, values):
    if isinstance(expression, str):
        return values[expression]
    if isinstance(expression, Not):
        return not holds(expression.argument, values)
    return sum(holds(argument, values) for argument in expression.arguments) >= expression.need


texts = st.recursive(
    st.sampled_from("abc"),
    lambda inner: st.one_of(
        st.builds("{} and {}".format, inner, inner),
        st.builds("{} or {}".format, inner, inner),
        st.builds("not {}".format, inner),
        st.builds("({})".format, inner),
        st.builds("atleast({}, {}, {}, {})".format, st.integers(1, 3), inner, inner, inner),
    ),
    max_leaves=12,
)


@given(texts)
def test_precedence_is_pythons(text):
    expression = parse_expression(text)
    for bits in product([False, True], repeat=3):
        values = dict(zip("abc", bits, strict=True))
        assert holds(expression, values) == eval(text, {"atleast": lambda k, *parts: sum(parts) >= k}, values)


def test_names_are_text_in_any_script():
    text = 'P-101 AND Насос1 or 17 and "main pump" and "or" and "2"" valve" and T1:winding'
    assert list(names_in(parse_expression(text))) == [
        *("P-101", "Насос1", "17", "main pump", "or", '2" valve', "T1:winding")
    ]


@given(st.lists(st.text(min_size=1).map(normal_name).filter(bool), min_size=2, max_size=4))
def test_any_name_survives_formatting(names):
    expression = AtLeast(2, (Not(names[0]), *names))
    assert parse_expression(format_expression(expression)) == expression


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a name at the start"),
        ("a and", 'after "a and", but the expression ends'),
        ("main pump", "double quotes"),
        ("a & b", 'Write "and"'),
        ("(a or b", r'expected "\)"'),
        ('"a or b', "never closed"),
        ("atleast(2", "YAML needs quotes"),
        ("atleast(3, a, b)", "has 2 arguments"),
        ("(" * 5000 + "a", "nests more than 100 deep"),
        ("not " * 5000 + "a", "nests more than 100 deep"),
    ],
)
def test_refusals_name_the_place_and_the_remedy(text, message):
    with pytest.raises(ValueError, match=message):
        parse_expression(text)


@given(st.lists(st.sampled_from(["a", "and", "or", "not", "atleast", "(", ")", ",", "2", '"', "&", "²", ""])))
def test_any_text_is_read_or_clearly_refused(words):
    try:
        expression = parse_expression(" ".join(words))
    except ValueError as error:
        assert str(error).startswith(("expected ", "atleast("))
    else:
        assert parse_expression(format_expression(expression)) == expression
