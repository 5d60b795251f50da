import pytest

from smagic.errors import InputError
from smagic.formats import read
from tests.formats.helpers import optimum
from tests.formats.samples import (
    affine,
    at_least,
    earlier_sof_file,
    msp,
    msp_files,
    sof,
    sof_file,
    warnings_of,
)


def test_msp_folds_an_independent_stage(tmp_path):
    graph = read(msp(tmp_path))[0]
    assert [node.outcomes for node in graph.nodes] == [1, 2]
    assert optimum(graph) == pytest.approx(6)


def test_msp_first_nodes_are_equally_likely_and_decide_apart(tmp_path):
    problem, lattice = msp_files()
    lattice["sure"] = {"stage": 0, "state": {}, "successors": {"low": 1, "high": 0}}
    assert optimum(read(msp(tmp_path, (problem, lattice)))[0]) == pytest.approx((6 + 2) / 2)


def test_msp_longer_lags_integers_and_random_bounds(tmp_path):
    problem, lattice = msp_files()
    x, y = problem["variables"]
    problem["variables"].append(x | {"stage": 1})
    x["type"] = "BINARY"
    y |= {"stage": 2, "lb": [{"ADD": 3}, {"ADD": "absent"}]}
    problem["constraints"][0]["lhs"][1]["stage"] = 2
    lattice["wait"] = lattice["now"] | {"stage": 1}
    lattice["now"]["successors"] = {"wait": 1}
    lattice["low"]["stage"] = lattice["high"]["stage"] = 2
    path = msp(tmp_path, (problem, lattice))
    assert optimum(read(path)[0]) == pytest.approx(1 + 3 * (3 + 5) / 2)
    assert "no value for absent" in warnings_of(path)


def test_msp_numbers_in_other_spellings(tmp_path):
    problem, lattice = msp_files()
    problem["variables"][1] |= {"stage": 1.0, "ub": [" Infinity"], "obj": ["3.0"]}
    path = msp(tmp_path, (problem, lattice))
    assert optimum(read(path)[0]) == pytest.approx(6)
    assert not warnings_of(path)


@pytest.mark.parametrize(("named", "value"), [({}, 6), ({"3": 0.5}, 2)])
def test_msp_a_whole_number_in_quotes_is_a_name_only_if_the_lattice_has_it(tmp_path, named, value):
    problem, lattice = msp_files()
    problem["variables"][1]["obj"] = ["3"]
    for point in lattice.values():
        point["state"] |= named
    path = msp(tmp_path, (problem, lattice))
    assert optimum(read(path)[0]) == pytest.approx(value)
    assert not warnings_of(path)


def model(content, name="sell"):
    return content["subproblems"][name]["subproblem"]


def product(first, second, coefficient, **terms):
    return {
        "type": "ScalarQuadraticFunction",
        "affine_terms": affine(**terms)["terms"],
        "quadratic_terms": [
            {"variable_1": first, "variable_2": second, "coefficient": coefficient}
        ],
        "constant": 0.0,
    }


def constrain(content, constraint, name="sell"):
    model(content, name)["constraints"].append(constraint)


def vector_at_most_4(content):
    term = {"output_index": 1, "scalar_term": {"variable": "x", "coefficient": 1.0}}
    function = {"type": "VectorAffineFunction", "terms": [term], "constants": [-4.0]}
    constrain(content, {"function": function, "set": {"type": "Nonpositives"}}, "buy")


SOF_FEATURES = {
    "plain": (lambda c: None, 6),
    "discount": (lambda c: c["nodes"]["buy"].update(successors={"sell": 0.5}), 2 + 0.5 * 6),
    "root that branches": (lambda c: c["root"].update(successors={"buy": 0.5, "sell": 0.5}), 9),
    "random cost": (lambda c: model(c)["objective"].update(function=product("y", "d", 0.1)), 2),
    "square": (lambda c: model(c)["objective"].update(function=product("d", "d", 1, y=3)), 16),
    "bound on a state": (lambda c: constrain(c, at_least("had", 7.0)), 7),
    "binary": (lambda c: constrain(c, at_least("x") | {"set": {"type": "ZeroOne"}}, "buy"), 10),
    "vector": (vector_at_most_4, 4 + 3),
}


@pytest.mark.parametrize("feature", SOF_FEATURES)
def test_sof_features(tmp_path, feature):
    (change, value), content = SOF_FEATURES[feature], sof_file()
    change(content)
    assert optimum(read(sof(tmp_path, content))[0]) == pytest.approx(value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: constrain(c, at_least(product("y", "had", 1))), "y and had is not linear"),
        (lambda c: constrain(c, at_least("y") | {"set": {"type": "SOS1"}}), "SOS1"),
        (lambda c: constrain(c, at_least("z")), "z is not a variable"),
        (lambda c: c["nodes"]["sell"].update(successors={"buy": 1}), "cycle with no discount"),
        (lambda c: c["nodes"]["sell"].update(sucessors={}), "unknown field `sucessors`"),
        (lambda c: c["nodes"]["sell"]["realizations"].pop(), "add up to 0.5"),
        (lambda c: model(c)["objective"].update(sense="max"), "some maximize"),
        (lambda c: c["version"].update(major=2), "StochOptFormat 2.0"),
    ],
)
def test_sof_refusals(tmp_path, change, message):
    change(content := sof_file())
    with pytest.raises(InputError, match=rf"(?s){message}.*news\.sof\.json:\d"):
        read(sof(tmp_path, content))


@pytest.mark.parametrize(
    ("make", "file", "old", "new", "message"),
    [
        (sof, "sof", '"coefficient": 3.0', '"coefficient": "three"', "expected `float`"),
        (sof, "sof", '"sell": 1.0', '"sale": 1.0', "no node sale"),
        (sof, "sof", '"d": 6.0', '"d" 6.0', "not valid JSON"),
        (msp, "problem", '"GEQ"', '"GE"', "GE"),
        (msp, "lattice", '"low": 0.5', '"now": 0.5', "not of stage 1"),
    ],
)
def test_damage_gets_its_line(tmp_path, make, file, old, new, message):
    path, damaged = make(tmp_path), tmp_path / f"news.{file}.json"
    text = damaged.read_text()
    damaged.write_text(text.replace(old, new))
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=rf"(?s){message}.*{damaged.name}:{line}\b"):
        read(path)


@pytest.mark.parametrize("minor", [1, 2, 3])
def test_sof_earlier_versions(tmp_path, minor):
    content = earlier_sof_file(minor)
    assert optimum(read(sof(tmp_path, content))[0]) == pytest.approx(6)
    content["root"]["state_variables"]["stock"] = 7.0 if minor == 3 else {"initial_value": 7.0}
    first = content["nodes" if minor == 1 else "subproblems"]["buy"]["subproblem"]
    first["constraints"].append(at_least(affine(x=1.0, had=-1.0)))
    assert optimum(read(sof(tmp_path, content))[0]) == pytest.approx(7)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda c: c["edges"][1].update(to="sel"), r"no node sel.*at edges\[1\]\.to"),
        (lambda c: c["edges"].append(c["edges"][0]), r"listed twice.*at edges\[2\]"),
        (lambda c: c["nodes"]["sell"].update(random_variables=["e"]), r"at nodes\.sell\.random_v"),
        (lambda c: c["version"].update(minor=4), r"StochOptFormat 0\.4; only"),
    ],
)
def test_sof_errors_point_into_the_earlier_layout(tmp_path, damage, message):
    content = earlier_sof_file(1)
    damage(content)
    with pytest.raises(InputError, match=f"(?s){message}"):
        read(sof(tmp_path, content))
