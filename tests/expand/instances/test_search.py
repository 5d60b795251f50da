"""The search for instances refuses an endless recursion, and does not recurse on length."""

import pytest

from smagic.errors import InputError
from smagic.expand.instances import search
from smagic.limits import Limits
from tests.expand.models import compiled

ENDLESS = "MODEL F(t) parameter data t; OBJECTIVE minimize {}; END MODEL generate F(1);"


def test_endless_recursion_shows_its_chain():
    with pytest.raises(InputError, match="more than 50 instances") as caught:
        compiled(ENDLESS.format("F(t + 1)"), limits=Limits(instances=50))
    for line in ("in F(t=50), called from F(t=49)", "43 more calls", "called from F(t=1) at"):
        assert line in str(caught.value)


def test_endless_recursion_is_found_along_one_chain(monkeypatch):
    followed, follow = [], search.InstanceSearch._follow
    monkeypatch.setattr(
        search.InstanceSearch, "_follow", lambda *a: followed.append(1) or follow(*a)
    )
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
