"""Deep nesting gets the stack that it needs, and the process gets its settings back."""

import gc
import sys

import pytest

from smagic.errors import InputError
from smagic.limits import Limits
from tests.expand.models import root, value


def test_the_deepest_nesting_allowed_and_what_it_leaves_behind():
    frames = sys.getrecursionlimit()
    assert value("(1 + 1*" * 198 + "1" + ")" * 198) == 199
    assert sys.getrecursionlimit() == frames and gc.isenabled()


def test_nesting_beyond_the_usual_stack():
    deep = "OBJECTIVE minimize " + "abs(" * 3000 + "-1" + ")" * 3000
    assert root(deep, limits=Limits(nesting=10**9)).program.offset == 1
    with pytest.raises(InputError, match="nested more than 2,000"):
        root(deep, limits=Limits(nesting=2000))
