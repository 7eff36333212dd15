"""The values that tuning tries follow from each option's own declaration."""

from typing import Annotated, Literal

import pydantic
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field

from slotwave import mac
from slotwave.datasets import InputError
from slotwave.mac.interfaces.search import search_space, undeclared_options


class Base(mac.LinkProtocol):
    def act(self, link, state):
        link.wait()


def policy(**fields):
    return pydantic.create_model("P", __base__=Base, **fields)


@pytest.mark.parametrize(
    ("kind", "default", "values"),
    [
        (bool, True, [False, True]),
        (Literal["a", "b"] | None, "a", ["a", "b", None]),
        (int, Field(3, ge=1, lt=5), [1, 2, 3, 4]),
        (int | None, Field(None, ge=1, le=3), [1, 2, 3, None]),
        (float, Field(0.33, gt=0, lt=1), sorted([0.33, *(n / 20 for n in range(1, 20))])),
        (Annotated[int, mac.Search(10, 100)], 12, [10, 12, 15, 20, 30, 50, 70, 100]),
        (Annotated[float, mac.Search(0.1, 1, [0])], 5, [0, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1]),
        (Annotated[int, mac.Search(also=[8, 2])], 4, [2, 8]),
        (Annotated[str, mac.Search(also=["x", "y"])], "x", ["x", "y"]),
        (Annotated[int, mac.Search(1, 3)] | None, None, [1, 2, 3]),
    ],
)
def test_a_declaration_gives_these_values(kind, default, values):
    made = policy(option=(kind, default))
    assert search_space(made) == {"option": values}
    assert undeclared_options(made) == []


def test_an_option_without_a_range_is_searched_around_its_default_or_named():
    made = policy(a=(float, 0.02), b=(int, 0), c=(str, "x"), d=(int, Field(50, ge=20, le=10**15)))
    space = search_space(made)
    assert {name: (x[0], x[-1]) for name, x in space.items()} == {"a": (0.002, 0.2), "d": (20, 500)}
    assert undeclared_options(made) == ["a", "b", "c", "d"]


def test_a_small_probability_is_searched_on_a_logarithmic_scale():
    (values,) = search_space(policy(p=(float, Field(0.001, ge=0, le=1)))).values()
    assert (values[:3], values[-2:]) == ([0, 0.0001, 0.00015], [0.7, 1])


def test_one_mark_leaves_the_other_options_alone():
    made = policy(a=(Annotated[bool, mac.Search()], True), b=(float, 1.0))
    assert (list(search_space(made)), undeclared_options(made)) == (["a"], [])


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6), st.booleans())
def test_any_range_is_covered_to_its_ends_by_values_that_the_policy_takes(low, span, is_whole):
    low = round(low) if is_whole else round(low, 6)
    high = low + (round(span) + 1 if is_whole else span)
    made = policy(x=(int if is_whole else float, Field(low, ge=low, le=high)))
    marked = policy(x=(Annotated[int if is_whole else float, mac.Search(low, high)], low))
    values = search_space(marked)["x"]
    assert values == sorted(set(values))
    assert (values[0], values[-1]) == (low, high)
    assert len(values) < 100
    assert [made(x=value).x for value in values] == values


@pytest.mark.parametrize("name", mac.POLICIES)
def test_our_policies_take_every_value_of_their_ranges(name):
    for option, values in search_space(mac.POLICIES[name]).items():
        assert [getattr(mac.make_policy(name, **{option: x}), option) for x in values] == values
    assert undeclared_options(mac.POLICIES[name]) == []


def test_no_search_changes_the_radio_or_stops_the_experiments_of_game_of_thrones():
    spaces = {name: search_space(kind) for name, kind in mac.POLICIES.items()}
    searched = {option for space in spaces.values() for option in space}
    assert [name for name in searched if name in ("clock", "compiled") or "_us" in name] == []
    thrones = spaces["game-of-thrones"]
    assert 10 * thrones["c2"][0] * thrones["epsilon"][0] ** thrones["c"][-1] >= 1


@pytest.mark.parametrize("arguments", [(2, 1), (1,), (0, float("inf")), ("a", "b"), (0, 1, 5)])
def test_a_bad_range_is_refused(arguments):
    with pytest.raises(InputError, match="Search"):
        mac.Search(*arguments)
