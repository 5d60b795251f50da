"""Past a limit, a refusal that names its option. Within it, no recursion on length."""

import gc
import sys

import pytest

from smagic.errors import InputError
from smagic.expand import instances
from smagic.limits import Limits
from tests.expand.models import compiled, root, value

ENDLESS = "MODEL F(t) parameter data t; OBJECTIVE minimize {}; END MODEL generate F(1);"


@pytest.mark.parametrize(
    ("sections", "limit", "least"),
    [
        ("VARS x[10,10];", "size", 100),
        ("RANDOM d[2] ~ discrete(1..5); VARS x <= d[1]*d[2];", "size", 50),
        ("VARS x[10], y[10], z[10];", "nonzeros", 30),
        ("VARS x[5]; CONSTRAINTS FOR {i IN 1..5} sum{j IN 1..5} i*x[j] <= 0;", "nonzeros", 25),
        ("DATA a[1] = [[[[1]]]];", "nesting", 4),
    ],
)
def test_each_limit_can_be_raised(sections, limit, least):
    with pytest.raises(InputError, match=f"--max-{limit}"):
        root(sections, limits=Limits(**{limit: least - 1}))
    root(sections, limits=Limits(**{limit: least}))


@pytest.mark.parametrize(
    "text",
    ["(" * 50_000 + "1" + ")" * 50_000, "not " * 1000 + "1", "1^" * 1000 + "1", "-" * 1000 + "a"],
    ids=["brackets", "not", "powers", "signs"],
)
def test_deep_nesting_is_refused(text):
    with pytest.raises(InputError, match="nested more than 200 deep"):
        value(text, "DATA a = 1;")


def test_the_deepest_nesting_allowed_and_what_it_leaves_behind():
    frames = sys.getrecursionlimit()
    assert value("(1 + 1*" * 198 + "1" + ")" * 198) == 199
    assert sys.getrecursionlimit() == frames and gc.isenabled()


def test_nesting_beyond_the_usual_stack():
    deep = "OBJECTIVE minimize " + "abs(" * 3000 + "-1" + ")" * 3000
    assert root(deep, limits=Limits(nesting=10**9)).program.offset == 1
    with pytest.raises(InputError, match="nested more than 2,000"):
        root(deep, limits=Limits(nesting=2000))


def test_endless_recursion_shows_its_chain():
    with pytest.raises(InputError, match="more than 50 instances") as caught:
        compiled(ENDLESS.format("F(t + 1)"), limits=Limits(instances=50))
    for line in ("in F(t=50), called from F(t=49)", "43 more calls", "called from F(t=1) at"):
        assert line in str(caught.value)


def test_endless_recursion_is_found_along_one_chain(monkeypatch):
    followed, follow = [], instances.Instances._follow
    monkeypatch.setattr(instances.Instances, "_follow", lambda *a: followed.append(1) or follow(*a))
    with pytest.raises(InputError, match="overflows"):
        compiled(ENDLESS.format("0.5*F(1.5*t) + 0.5*F(3*t + 1)"))
    assert len(followed) < 3000
    with pytest.raises(InputError, match="more than 25,000 deep"):
        compiled(ENDLESS.format("F(t + 1)"))


def test_arguments_that_grow_without_end():
    text = """MODEL F(S) parameter set S; OBJECTIVE minimize F(1..card(S) + 1); END MODEL
    generate F({});"""
    with pytest.raises(InputError, match="arguments of all instances"):
        compiled(text, limits=Limits(size=1000))


def test_length_is_not_depth():
    count = 1500  # more than Python's stack holds
    graph = compiled(ENDLESS.format(f"(if t < {count} then F(t + 1) else 0)")).graph
    assert [node.name for node in graph.nodes] == [f"F({t + 1})" for t in range(count)]
    data = "DATA a0 = 0" + "".join(f", a{k + 1} = a{k} + 1" for k in range(count))
    cases = "".join(f"if a{count} = {k} then {k} else " for k in range(count + 1)) + "0"
    text = f"MODEL M {data}; OBJECTIVE minimize ({cases})" + " + 1" * count + "; END MODEL"
    assert compiled(text, limits=Limits(nesting=3)).graph.root.program.offset == 2 * count
