"""Data and sets given from Python in place of a module's."""

from datetime import date, datetime
from decimal import Decimal
from math import inf

import numpy as np
import pytest

from smagic.errors import InputError
from tests.expand.models import by_column, compiled

REPLACED = """MODULE m DATA n = 2, name = "a"; SET S = {"p", "q", "r"};
DATA top[n, S] << "absent"; END MODULE
MODEL M use module m; DATA own = 1; VARS x[n, S] <= top, y[{name}];
OBJECTIVE minimize 0; END MODEL"""


GRID = [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    "top",
    [
        GRID,
        np.array(GRID),
        range(1, 7),
        {2: {"r": 6, "q": 5, "p": 4}, 1: {"p": 1, "q": 2, "r": 3}},
        {(i + 1, s): GRID[i][j] for j, s in enumerate("pqr") for i in range(2)},
    ],
    ids=range(5),
)
def test_arrays_from_python(top):
    assert compiled(REPLACED, data={"top": top}).graph.root.program.upper[:6].tolist() == [
        *range(1, 7)
    ]


def test_replacements_come_before_what_is_derived():
    node = compiled(REPLACED, data={"n": 1.0, "S": ["z"], "top": 9, "name": 2020.0}).graph.root
    assert by_column(node, node.program.upper) == {"x[1,z]": 9, "y[2020]": inf}
    assert node.columns.blocks[1].keys[0].tolist() == ["2020"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"nme": 1}, "did you mean `name`"),
        ({"own": 1}, "`own` belongs to model M"),
        ({"n": "two"}, 'it is a number, found "two"'),
        ({"n": [1]}, "it is a single value"),
        ({"n": float("nan")}, "NaN is not a number"),
        ({"n": None}, "NoneType is not a number"),
        ({"top": np.array(GRID).T}, r"its shape is \(2, 3\), found \(3, 2\)"),
        ({"top": [1, [2, 3]]}, "it needs 6 values, found 3"),
        ({"top": np.full(6, np.nan)}, "NaN"),
        ({"top": np.ma.masked_equal(np.arange(6), 3)}, "a masked entry"),
        ({"top": {(1, "z"): 1}}, r'\[1,"z"\] is outside its domain'),
        ({"top": {(1, "p"): 1}}, r'\[1,"q"\] is missing'),
        ({"top[1,p]": np.zeros(2), "top": 1}, "a ndarray is not a number"),
        ({"S": np.array(3)}, "a set takes a list"),
        ({"S": 3.0}, "a set takes a list"),
        ({"S": [(1, 2)]}, "a set takes a list"),
    ],
)
def test_bad_replacements(data, message):
    with pytest.raises(InputError, match=message):
        compiled(REPLACED, data=data)


MIXED = """MODULE d SET S = {"a", "b"}, P = {(1, 1)}; DATA c[{2, 0}, S] = 0; END MODULE
MODEL M use module d; VARS x[{2, 0}, S] <= c, y[P]; OBJECTIVE minimize 0; END MODEL"""


def upper_bounds(**data):
    return compiled(MIXED, data=data).graph.root.program.upper.tolist()


@pytest.mark.parametrize(
    "given",
    [
        [{"a": 1, "b": 2}, {"b": 4, "a": 3}],
        {0: [3, 4], 2: [1, 2]},
        {0: np.array([3, 4]), 2: {"b": Decimal(2), "a": 1}},
        np.array([[1, 2], [3, 4]]).view(np.matrix),
    ],
)
def test_keys_are_heeded_and_lists_are_in_order_at_every_level(given):
    assert upper_bounds(c=given)[:4] == [1, 2, 3, 4]


def test_a_list_that_is_too_long_for_its_key():
    with pytest.raises(InputError, match=r"the list for \[2,\*\] has more than the 2 values"):
        upper_bounds(c={2: [1, 2, 3], 0: [4, 5]})


def test_frames_and_sparse_matrices():
    pd, sparse = pytest.importorskip("pandas"), pytest.importorskip("scipy.sparse")
    frame = pd.DataFrame({"b": [4, 2], "a": [3, 1]}, index=[0, 2])
    for given in (frame, [frame.loc[2], frame.loc[0]], sparse.csr_matrix([[1, 2], [3, 4]])):
        assert upper_bounds(c=given)[:4] == [1, 2, 3, 4]
    assert len(upper_bounds(P=pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 4]}))) == 4 + 3
    for given in (frame.loc[[0, 2, 0]], frame.loc[[0, 2, 0]].stack()):
        with pytest.raises(InputError, match=r'\[0,"b"\] is given twice'):
            upper_bounds(c=given)


def test_dates_as_keys():
    text = MIXED.replace('"a", "b"', '"2024-01-31", "2024-02-01 06:30"')
    row = {datetime(2024, 2, 1, 6, 30): 2, date(2024, 1, 31): 1}
    program = compiled(text, data={"c": [row, row]}).graph.root.program
    assert program.upper.tolist()[:4] == [1, 2, 1, 2]
