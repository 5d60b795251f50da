import gzip

import numpy as np
import pytest

from smagic.errors import InputError
from smagic.formats import read, write, write_mps
from smagic.graph import Block, Graph, Names, Node
from smagic.limits import Limits
from tests.formats.helpers import by_cbc, by_glpk, by_highs, optimum
from tests.formats.samples import INF, PLAIN, awkward_graph, plain, program, warnings_of
from tests.oracle import oracle
from tests.random_graphs import random_graph

SOLVERS = (by_highs, by_glpk, by_cbc)
TRAPS = {
    "constant": (program([1], [(2, INF)], [], [], offset=5), 7),
    "no columns": (program([], [], [[]], [(-1, 1)], offset=5), 5),
    "false row": (program([], [], [[]], [(1, INF)]), None),
    "negative upper bound": (program([-1], [(-INF, -3)], [], []), 3),
    "crossed bounds": (program([1], [(0, -3)], [], []), None),
    "crossed sides": (program([1], [(0, 9)], [[1]], [(5, 4)]), None),
    "integer above one": (program([-1], [(0, INF)], [[2]], [(-INF, 7)], [0]), -3),
    "free integer": (program([1], [(-INF, INF)], [[2]], [(-7, INF)], [0]), -3),
    "fractional bounds": (program([1, -1], [(0.5, 9), (0, 2.5)], [[1, 1]], [(0, 9)], [0, 1]), -1),
    "ranges": (program([1, -1], [(-INF, INF)] * 2, [[1, 0], [0, 1]], [(-2, 3), (-1e17, 1)]), -3),
    "free row": (program([1], [(1, 2)], [[-7], [1]], [(-INF, INF), (1.5, INF)]), 1.5),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("trap", TRAPS)
def test_every_solver_reads_the_same_meaning(tmp_path, solver, trap):
    lp, value = TRAPS[trap]
    write_mps(lp, tmp_path / "lp.mps")
    assert solver(tmp_path / "lp.mps") == pytest.approx(value)


@pytest.mark.parametrize("solver", SOLVERS)
def test_any_names_are_safe(tmp_path, solver):
    words = ["a b", "a_b", "é", "e", "", "$x", "*", "+", "-1", "name", "RHS", "BND", "OBJ", "max"]
    words += ["x" * 300, "x" * 301, "'MARKER'", "a\nb", "~constant", "a_b~2", "水", "火", "1"]
    count = len(words) + 2
    names = Names((*Names.plain(words).blocks, Block("k", (np.array(["y" * 200, "y" * 201]),))))
    sides = [(n, INF) for n in range(count)]
    lp = program([1] * count, [(-1, 99)] * count, np.eye(count), sides, offset=1)
    files = write(Graph((Node("a name", {}, lp, 0, names, names),)), tmp_path)
    assert solver(files[1]) == 1 + sum(range(count))


@pytest.mark.parametrize("seed", range(8))
def test_solvers_agree_on_extensive_forms(tmp_path, seed):
    graph = random_graph(seed, trouble=False, risk=seed % 2, tree_nodes=30)
    (path,) = write(graph, tmp_path / "whole.mps", "extensive")
    value = oracle(graph)[1]
    for solver in SOLVERS:
        assert graph.root.sign * solver(path) == pytest.approx(value, rel=1e-6, abs=1e-6)
    assert optimum(read(path)[0]) == pytest.approx(value, rel=1e-6, abs=1e-6)


def test_extensive_refuses_with_the_size(tmp_path):
    with pytest.raises(InputError, match=r"too large: \d+ tree nodes"):
        write(random_graph(1), tmp_path / "out", "extensive", Limits(nonzeros=1))
    with pytest.raises(InputError, match="cycle"):
        write(awkward_graph(), tmp_path / "out", "extensive")
    assert not list(tmp_path.iterdir())


def test_a_users_file_is_not_overwritten(tmp_path):
    with pytest.raises(InputError, match="in the way"):
        write(random_graph(1), plain(tmp_path), "extensive")
    assert (tmp_path / "plain.mps").read_text() == PLAIN


def test_numbers_come_back_exactly_over_several_blocks(tmp_path):
    rng, count = np.random.default_rng(0), 24_000
    values = rng.normal(size=(4, count)) * 10.0 ** rng.integers(-20, 20, (4, count))
    lp = program(values[0], [(v, INF) for v in values[1]], values[2:], [(0.1, 0.7), (1 / 3, INF)])
    write_mps(lp, tmp_path / "lp.mps")
    back = read(tmp_path / "lp.mps")[0].root.program
    assert np.array_equal([back.cost, back.lower], values[:2])
    assert np.array_equal(back.matrix.value, lp.matrix.value)
    assert (back.row_lower.tolist(), back.row_upper.tolist()) == ([0.1, 1 / 3], [0.7, INF])


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode(),
        gzip.compress(PLAIN.encode()),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        ("* caf\xe9\n" + PLAIN.replace(" ", "\t")).encode("latin-1"),
        PLAIN.replace("OBJSENSE\n   ", "OBJSENSE").lower().encode(),
        PLAIN.replace(" RHS ", " ").replace(" BND ", " ").replace(" RNG ", " ").encode(),
        PLAIN.replace("TOP 2", "TOP 2 $ a comment").replace("\nRHS", "\n\n  RHS").encode(),
        PLAIN.replace("RANGES", " OTHER TOP 1\nRANGES").encode(),
    ],
    ids=range(9),
)
def test_plain_files_in_their_usual_forms(tmp_path, data):
    (tmp_path / "lp.mps").write_bytes(data)
    assert optimum(read(tmp_path / "lp.mps")[0]) == pytest.approx(15)


@pytest.mark.parametrize(
    ("old", "new", "value", "warning"),
    [
        (" UP BND A 9\n", "", 11, "so it is binary"),
        (" MI BND C\n", "", 15, "only a negative upper bound"),
        ("BAND -2", "BAND 2", 13, ""),
        ("UP BND A 9", "BV BND A", 11, ""),
        ("FR BND B", "LI BND B -2.5", 14, ""),
        ("UP BND A 9", "UP BND A 1e30", 15, ""),
    ],
)
def test_defaults_of_bounds_and_ranges(tmp_path, old, new, value, warning):
    path = plain(tmp_path, PLAIN.replace(old, new))
    assert optimum(read(path)[0]) == pytest.approx(value)
    assert warning in warnings_of(path)


@pytest.mark.parametrize(
    ("old", "new", "message", "line"),
    [
        ("B SPARE", "B SPAER", "SPAER is not in ROWS", 14),
        ("SPARE 5", "SPARE 5,5", "5,5 is not a number", 14),
        ("SPARE 5", "SPARE nan", "not a number", 14),
        ("SPARE 5", "BAND 5", "two values", 14),
        (" L TOP", " X TOP", "kind", 8),
        (" L TOP", " L BAND", "twice", 8),
        ("FR BND B", "SC BND B 1", "semi-continuous", 23),
        ("FR BND B", "FR BND D", "D is not in COLUMNS", 23),
        ("ENDATA", "QUADOBJ\n A A 1\nENDATA", "quadratic", 26),
        ("ENDATA\n", "", "cut short", 25),
        ("    MAX", "    MOST", "MIN or MAX", 3),
    ],
)
def test_damage_gets_its_line_and_cause(tmp_path, old, new, message, line):
    with pytest.raises(InputError, match=rf"(?s){message}.*plain\.mps:{line}\b"):
        read(plain(tmp_path, PLAIN.replace(old, new)))


def test_file_size_counts_after_unpacking(tmp_path):
    (tmp_path / "lp.mps.gz").write_bytes(gzip.compress(b" " * 10**5))
    with pytest.raises(InputError, match="max-file-size"):
        read(tmp_path / "lp.mps.gz", Limits(file_size=10**4))
