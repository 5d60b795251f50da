"""Past a limit, a refusal that names its option."""

import pytest

from smagic.errors import InputError
from smagic.limits import Limits
from tests.expand.models import root, value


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
