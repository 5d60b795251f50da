"""A user's program against release 0.1.0, which uses all that docs/api.md describes."""

import csv
import json
import math
import os
import signal
import tempfile
from collections.abc import Mapping
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pytest

import smagic
from tests.commands import run_json
from tests.release import known, surface
from tests.release.known import (
    AVERSE,
    BRANCHES,
    CROWD,
    LAKE,
    MODELS,
    NEWS,
    NEWS_FIGURES,
    SEASONS,
    SHOP,
    SHOP_FIRST_STAGE,
    SHOP_OPTIMUM,
    close,
    shop_totals,
)
from tests.release.surface import QUANTILES, shaped


@pytest.fixture(scope="module")
def shop():
    return smagic.load(SHOP)


@pytest.fixture(scope="module")
def policy(shop):
    return smagic.solve(shop, method="nested").policy


@pytest.fixture(scope="module")
def lake():
    return smagic.solve(smagic.load(LAKE), method="nested").policy


def test_the_names():
    assert set(surface.NAMES) <= set(smagic.__all__)
    assert all(callable(getattr(smagic, name)) for name in surface.NAMES)
    assert isinstance(smagic.__version__, str)
    for error in smagic.InputError, smagic.UsageError, smagic.NumericalError:
        assert issubclass(error, smagic.SmagicError)
    assert issubclass(smagic.SmagicError, Exception)


def test_a_problem(shop):
    assert isinstance(shop, smagic.Problem)
    assert (shop.nodes, shop.links, shop.sense, len(shop.warnings)) == (3, 2, "minimize", 0)
    assert shop.scenarios_log10 == close(math.log10(16))
    assert smagic.load(str(NEWS)).sense == "maximize"
    assert smagic.load(SEASONS).scenarios_log10 is None
    Path("idle.smg").write_text("MODEL M\nVARS x, spare;\nOBJECTIVE minimize c = x;\nEND MODEL")
    [warning] = smagic.load("idle.smg").warnings
    assert "spare" in warning.message and "idle.smg:2" in str(warning)


@pytest.mark.parametrize(
    ("data", "factor"),
    [
        ({"dearness": 3}, 2),
        ({"dearness": [2, 4]}, 2),
        ({"dearness": np.array([2, 4])}, 2),
        ({"dearness": {"rice": 5, "tea": 1}}, 2),
        ({"dearness": pd.Series({"rice": 5, "tea": 1})}, 2),
        ({"Goods": ["salt"], "dearness": [1]}, 1 / 3),
    ],
)
def test_data_replace_those_of_a_module(data, factor):
    assert smagic.solve(smagic.load(SHOP, data)).objective == close(factor * SHOP_OPTIMUM)


def test_a_frame_is_read_by_its_keys():
    move = pd.DataFrame({2: [0, 0], 1: [1, 1]}, index=[2, 1])
    assert smagic.solve(smagic.load(LAKE, {"move": move})).objective == close(12 + 6 * 0.5)


def test_load_by_keyword():
    Path("goods.csv").write_text("good,dearness\ntea,7\n")
    problem = smagic.load(path=SHOP, data={"T": 1}, data_dir=".", limits=smagic.Limits())
    assert smagic.solve(graph=problem).objective == close(2 * 7)


def test_limits():
    assert {name: getattr(smagic.Limits(), name) for name in surface.LIMITS} == surface.LIMITS
    assert smagic.Limits(1, 2, 3, 4, 5) == smagic.Limits(
        instances=1, nonzeros=2, size=3, nesting=4, file_size=5
    )
    for name in surface.LIMITS:
        with pytest.raises(smagic.InputError, match=surface.flag(f"max_{name}")):
            smagic.load(SHOP, limits=smagic.Limits(**{name: 1}))


def test_write(shop):
    firsts = "graph.json", "extensive.mps", "problem.cor", "problem.sof.json"
    for format, first in zip(surface.FORMATS, firsts, strict=True):
        files = shop.write(format, format)
        assert Path(format, first) in files and all(file.is_file() for file in files)
        assert smagic.solve(smagic.load(Path(format, first))).objective == close(SHOP_OPTIMUM)
    assert shop.write(path="one.mps", format="extensive") == [Path("one.mps")]
    assert Path("plain/graph.json") in shop.write(Path("plain"))


def test_an_exact_result(shop, capfd):
    lines = []
    result = smagic.solve(shop, method="nested", progress=lines.append)
    assert capfd.readouterr() == ("", "")
    assert isinstance(result, smagic.Result) and isinstance(result.policy, smagic.Policy)
    assert (result.status, result.method, result.sense) == ("optimal", "nested", "minimize")
    assert (result.objective, result.bound) == close((SHOP_OPTIMUM, SHOP_OPTIMUM))
    assert 0 <= result.gap <= 1e-6
    assert result.first_stage == close(SHOP_FIRST_STAGE)
    assert result.estimate is result.interval is result.explanation is None
    assert result.interrupted is False
    assert result.reason and result.engine in ("highs", "kernel")
    assert result.iterations >= 1 and result.lp_solves >= 1
    assert (result.graph.nodes, result.graph["links"]) == (3, 2)
    assert result.graph.scenarios_log10 == close(math.log10(16))
    for part in "compile", "solve", "evaluate":
        assert result.seconds[part] == getattr(result.seconds, part) >= 0

    content = shaped(result.to_dict(), surface.RESULT)
    assert json.loads(json.dumps(content, allow_nan=False)) == content
    assert all(getattr(result, name) == content[name] for name in surface.RESULT)

    assert lines == list(result.log)
    assert [line.iteration for line in lines] == list(range(1, result.iterations + 1))
    for line in lines:
        assert not surface.faults(
            json.loads(json.dumps({name: getattr(line, name) for name in surface.LOG})), surface.LOG
        )
    last = lines[-1]
    assert (last.bound, last.objective, last.gap) == close((SHOP_OPTIMUM, SHOP_OPTIMUM, 0))
    assert last.cuts >= 1 and last.seconds >= 0 and 1 <= last.lp_solves <= result.lp_solves
    assert isinstance(result.choice, str) and smagic.solve(shop).choice


def test_a_statistical_result(shop):
    options = {"method": "sddp", "stop": "none", "iterations": 10, "paths": 2, "engine": "highs"}
    result = smagic.solve(shop, evaluate=60, seed=1, threads=1, **options)
    assert (result.status, result.iterations) == ("stopped", 10)
    assert result.bound == close(SHOP_OPTIMUM)
    estimate = result.estimate
    assert (estimate.mean, estimate["paths"]) == (result.objective, 60)
    assert abs(estimate.mean - SHOP_OPTIMUM) <= 3 * estimate.half_width
    far = abs(estimate.mean - result.bound) + estimate.half_width
    assert result.gap == close(far / result.objective)
    assert smagic.solve(shop, evaluate=60, seed=1, threads=2, **options).estimate == estimate
    assert smagic.solve(shop, evaluate=60, seed=2, **options).estimate != estimate
    skipped = smagic.solve(shop, evaluate=0, **options)
    assert skipped.estimate is skipped.objective is None
    endless = {"method": "sddp", "stop": "none", "evaluate": 0}
    assert smagic.solve(shop, time_limit=0.01, **endless).status == "stopped"


def test_an_interval():
    result = smagic.solve(smagic.load(CROWD), method="sampled", gap=0.3, samples=20)
    low, high = result.interval
    assert low <= result.objective <= high and [low, high] == result.to_dict()["interval"]


@pytest.mark.parametrize(("model", "options"), list(surface.variants()), ids=surface.label)
def test_every_choice(model, options):
    surface.check_variant(smagic.solve(smagic.load(model), **options).to_dict(), model, options)


def test_risk_and_a_cycle():
    averse = smagic.load(SHOP, AVERSE)
    for method in "nested", "extensive":
        assert smagic.solve(averse, method=method).objective == close(known.AVERSE_OPTIMUM)
    result = smagic.solve(averse, method="sddp", iterations=30)
    assert (result.status, result.gap) == ("stopped", None)
    assert result.bound == close(known.AVERSE_OPTIMUM)
    result = smagic.solve(smagic.load(SEASONS), stop="none", iterations=40, evaluate=0)
    assert result.bound == pytest.approx(known.SEASONS_OPTIMUM, rel=1e-3)
    assert result.first_stage is result.graph.scenarios_log10 is None


def test_no_optimum_is_a_status():
    for status, problem, cause in [
        ("infeasible", smagic.load(LAKE, {"start": 0}), "reserve"),
        ("unbounded", smagic.load(NEWS, {"most": math.inf, "refund": 2}), "returned"),
    ]:
        result = smagic.solve(problem)
        assert result.status == status and cause in result.explanation
        assert result.objective is result.bound is result.first_stage is None
        assert smagic.value(problem).status == status


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_returns_the_best_so_far(shop, number):
    def interrupt(line):
        if line.iteration == 2:
            signal.raise_signal(number)

    # Without a handler of its own, a fault in smagic would end the whole suite.
    earlier = signal.signal(number, lambda *_: pytest.fail("solve did not take the signal"))
    try:
        options = {"method": "sddp", "stop": "none", "time_limit": 60}
        result = smagic.solve(shop, output="run", progress=interrupt, **options)
    finally:
        signal.signal(number, earlier)
    assert (result.interrupted, result.status) == (True, "stopped")
    assert result.bound <= SHOP_OPTIMUM + 1e-6
    assert smagic.load_policy("run").cuts == result.policy.cuts


def test_saving_and_resuming(shop):
    first = smagic.solve(shop, output=Path("run"), resume=False, method="nested", iterations=1)
    result = smagic.solve(shop, output="run", resume=True)
    assert (result.status, result.method) == ("optimal", "nested")
    assert result.objective == close(SHOP_OPTIMUM)
    assert result.log[0].bound == first.log[0].bound and len(result.log) > len(first.log)
    result.policy.save("second")
    result.policy.save(path=Path("third"))
    for loaded in smagic.load_policy("second"), smagic.load_policy(path=Path("third")):
        assert isinstance(loaded, smagic.Policy)
        assert loaded.cuts == result.policy.cuts > 0
        assert loaded.instances == ["WEEK(1)", "WEEK(2)", "WEEK(3)"]
        assert loaded.simulate().estimate.mean == close(SHOP_OPTIMUM)
    with pytest.raises(smagic.InputError):
        smagic.solve(smagic.load(SHOP, {"dearness": 1}), output="run", resume=True)


def test_a_run_that_cannot_be_saved_keeps_its_result(shop):
    def block(_):
        if not Path("runs").is_file():
            Path("runs").rename("moved")
            Path("runs").write_text("a file, where a folder is needed")

    Path("runs").mkdir()
    with pytest.raises(smagic.InputError) as caught:
        smagic.solve(shop, output="runs/run", progress=block, method="nested")
    assert caught.value.result.objective == close(SHOP_OPTIMUM)


def test_all_paths(policy):
    paths = policy.simulate()
    assert isinstance(paths, smagic.Paths)
    assert (paths.mode, paths.sense, paths.infeasible, len(paths)) == ("all", "minimize", 0, 16)
    assert list(paths.notes) == []
    demand = paths["random.demand"]
    assert demand.shape == (16, 3, 2) and np.isnan(demand[:, 0]).all()
    assert len({tuple(own) for own in demand[:, 1:].reshape(16, 4)}) == 16
    assert paths.cost == close(shop_totals(demand))
    assert paths.probability == close(np.full(16, 1 / 16))
    assert paths.members("left") == ["left[tea]", "left[rice]"]

    wanted = demand[:, :, 1]
    lacking, ones = wanted[:, 2] == 3, np.ones(16)
    expected = {
        "path": [np.arange(1, 17)] * 3,
        "stage": [1, 2, 3],
        "probability": [1 / 16] * 3,
        "weight": [1, 0.9, 0.81],
        "feasible": [1, 1, 1],
        "demand[rice]": list(wanted.T),
        "stage_cost": [12, 2 * demand[:, 1] @ [1, 2], 6 * (demand[:, 2] == 3) @ [1, 2]],
        "future_cost": [SHOP_OPTIMUM - 12, 0.9 * 9, 0],
        "state.stock[rice]": [0, 2, 2],
        "buy[rice]": [4, wanted[:, 1], lacking],
        "left[rice]": [2, 2, ~lacking],
        "price.need[rice]": [2, 4, 12 * lacking],
        "need[rice]": [2, 4, 12 * lacking],
        "water_value.left[rice]": [0.9 * 4, 0.9 * 6, math.nan],
    }
    for name, stages in expected.items():
        assert paths[name] == close(np.column_stack([own * ones for own in stages])), name
    assert paths["instance"].tolist() == [["WEEK(1)", "WEEK(2)", "WEEK(3)"]] * 16
    assert (paths["weight"] * paths["stage_cost"]).sum(axis=1) == close(paths.cost)
    assert {"random.demand[tea]", "stage_cost", "buy[tea]", "price.need[tea]"} <= set(paths.names)

    frame = paths.to_frame()
    assert list(frame.columns[:6]) == surface.KEY_COLUMNS and len(frame) == 48
    assert set(paths.names) <= set(frame.columns)
    assert frame["buy[rice]"].to_numpy() == close(paths["buy[rice]"].ravel())


def test_the_figures_of_paths(policy):
    paths = policy.simulate("all")
    totals = np.sort(shop_totals(paths["demand"]))
    estimate = {"mean": SHOP_OPTIMUM, "half_width": 0, "paths": 16}
    order = zip(["min", *QUANTILES, "max"], totals[[0, 0, 3, 7, 11, 15, 15]], strict=True)
    for name, figure in (estimate | dict(order)).items():
        assert getattr(paths.estimate, name) == paths.estimate[name] == close(figure), name

    bought = paths.summary()["buy[tea]"]
    stages = {"stage": [1, 2, 3], "mean": [4, 2, 0.5]}
    stages |= zip(QUANTILES, [[4, 1, 0]] * 3 + [[4, 3, 1]] * 2, strict=True)
    for name, figures in stages.items():
        assert bought[name] == close(np.array(figures)) and getattr(bought, name).shape == (3,)
    for pooled in paths.overall(["buy[tea]"]), paths.overall(names=["buy"]):
        figures = [pooled["buy[tea]"][name] for name in ("mean", "q05", "q25", "q75", "q95")]
        assert figures == close([6.5 / 3, 0, 1, 4, 4])
        assert pooled["buy[tea]"].q50 in (close(1), close(3))  # exactly half lie at or below 1
    assert paths.members(name="price.need") == ["price.need[tea]", "price.need[rice]"]

    policy.save("run")
    content, printed = shaped(paths.to_dict(), surface.SIMULATION), run_json("simulate", "run")
    assert all(content[name] == printed[name] for name in surface.SIMULATION)


def test_sampled_paths(policy):
    calls = []
    paths = policy.simulate(
        paths=40,
        seed=3,
        history=None,
        on=None,
        select=["random", "need[tea]"],
        stages=2,
        output=None,
        threads=2,
        engine="highs",
        progress=lambda done, total: calls.append((done, total)),
    )
    assert (paths.mode, calls[-1]) == ("sampled", (40, 40))
    assert set(paths.names) == {
        *("random.demand[tea]", "random.demand[rice]", "price.need[tea]", "stage_cost")
    }
    assert paths["demand"].shape == (40, 2, 2)
    assert paths.probability == close(np.full(40, 1 / 40))
    assert paths.estimate.half_width == pytest.approx(2 * paths.cost.std(ddof=1) / 40**0.5, 0.03)
    for engine in surface.CHOICES["engine"]:
        whole = policy.simulate(40, seed=3, threads=1, engine=engine)
        assert paths.cost == close(shop_totals(whole["demand"])) == whole.cost
    assert policy.simulate(40).cost == close(policy.simulate(40, seed=0).cost) != paths.cost
    assert policy.simulate(2, select="price").members("need") == [
        *("price.need[tea]", "price.need[rice]")
    ]


def test_paths_that_stream(policy):
    for output in "paths.csv", Path("paths.parquet"), os.devnull:
        paths = policy.simulate(output=output)
        assert paths.estimate.mean == close(SHOP_OPTIMUM)
        assert paths.summary()["buy[tea]"]["mean"] == close(np.array([4, 2, 0.5]))
    assert sorted(os.listdir()) == ["paths.csv", "paths.parquet"]
    for table in pd.read_csv("paths.csv"), pd.read_parquet("paths.parquet"):
        assert list(table.columns[:6]) == surface.KEY_COLUMNS
        assert (table.probability * table.weight * table.stage_cost).sum() == close(SHOP_OPTIMUM)


def test_a_history(lake):
    columns = {"stage": [2, 3, 4], "w": [2, 1, 2], "shower": [1, 1, 0]}
    with open("history.csv", "w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    for history in columns, pd.DataFrame(columns), "history.csv", Path("history.csv"):
        paths = lake.simulate(history=history)
        assert (paths.mode, paths.sense, paths.estimate.half_width) == ("history", "maximize", None)
        assert paths["instance"][0, -1] == "MONTH(4,2)"
        assert paths.cost == close([12 + 3 * 3 + 2 * 1 + 2])
    assert "wind" in " ".join(lake.simulate(history=columns | {"wind": [0, 0, 0]}).notes)


def test_other_data(lake):
    """Without rain, only the paths with a shower in each month reach the reserve."""
    paths = lake.simulate(on=smagic.load(LAKE, {"rain": 0}))
    assert paths.infeasible == np.isnan(paths.cost).sum() == 56
    assert (paths.estimate.mean, paths.estimate.paths) == close((4 * 2, 8))
    assert None in paths["instance"][:, -1].tolist()


def test_a_plain_sum_splits_paths():
    paths = smagic.solve(smagic.load(BRANCHES)).policy.simulate()
    assert paths.cost @ paths.probability == close(known.BRANCHES_OPTIMUM)
    assert paths["stage"].tolist() == [[1, 2, 2, 3, 3]] * 16
    assert set(paths["instance"][0, :3]) == {"OFFICE", "BRANCH(3)", "BRANCH(2)"}


def test_decide(policy, lake):
    root = policy.decide()
    assert isinstance(root, smagic.Decision) and isinstance(root, Mapping)
    assert root.feasible and root.variables == close(SHOP_FIRST_STAGE)
    assert root["water_value.left"] == close(np.array([1.8, 3.6]))
    by_position = policy.decide("WEEK(3)", {"stock": [0.5, 1.5]}, {"demand": np.array([3, 1])})
    by_keyword = policy.decide(
        instance="WEEK(3)",
        state={"stock": {"rice": 1.5, "tea": 0.5}},
        outcome={"demand": {"rice": 1, "tea": 3}},
    )
    for now in by_position, by_keyword:
        assert now["buy"] == close(np.array([2.5, 0]))
        assert (now["left[rice]"], now["stage_cost"]) == close((0.5, 15))
        assert now["price.need[tea]"] == now["need[tea]"] == close(6)
        assert now["random.demand[tea]"] == now["demand[tea]"] == 3
        assert dict(now)["state.stock[rice]"] == 1.5
    for instance in "MONTH(2,1)", "MONTH(4,1)":
        now = lake.decide(instance, {"stored": 1}, {"shower": 0})
        assert now.feasible is False and now.variables == {}


def test_report(shop):
    policy = smagic.solve(shop, method="extensive").policy
    policy.report("first.html", 7, select=[])
    policy.report(
        path=Path("second.html"), paths="all", seed=1, select="buy[rice]", stages=2, threads=1
    )
    first, second = (Path(name).read_text("utf-8") for name in ("first.html", "second.html"))
    for page in first, second:
        assert "<svg" in page and "30.09" in page and "<script" not in page
    assert "buy[rice]" in second and "buy[rice]" not in first


def test_value():
    solved = []
    found = smagic.value(graph=smagic.load(NEWS), progress=solved.append)
    assert isinstance(found, smagic.Value)
    assert solved and all(isinstance(name, str) for name in solved)
    assert (found.status, found.sense) == ("optimal", "maximize")
    assert found.first_stage == close({"stock[times]": 6})
    assert found.mean_value_first_stage == close({"stock[times]": 4.8})
    content = shaped(found.to_dict(), surface.VALUE)
    for name, expected in NEWS_FIGURES.items():
        figure = getattr(found, name)
        assert (figure.value, figure.low, figure.high) == close((expected,) * 3)
        assert (figure.exact, figure.note) == (True, None)
        assert all(content[name][key] == getattr(figure, key) for key in surface.FIGURE)
    averse = smagic.value(smagic.load(SHOP, AVERSE))
    assert averse.evpi.value is None and averse.evpi.note and not averse.evpi.exact


@pytest.mark.parametrize("options", list(surface.mixtures()), ids=lambda own: own["method"])
def test_value_takes_the_options_of_solve(options):
    surface.check_mixture(smagic.value(smagic.load(NEWS), **options).to_dict(), options)


def test_an_input_error_has_its_place():
    Path("slip.smg").write_text("MODEL M\nVARS x;\nOBJECTIVE minimize c = typo;\nEND MODEL")
    with pytest.raises(smagic.InputError, match="typo") as caught:
        smagic.load("slip.smg")
    [fault] = caught.value.diagnostics
    assert "typo" in fault.message
    assert (fault.location.file, fault.location.line, fault.location.column) == ("slip.smg", 3, 24)
    with pytest.raises(smagic.InputError):
        smagic.load_policy(MODELS)


def test_usage_errors(shop, policy):
    for call in [
        lambda: smagic.solve(shop, method="no such method"),
        lambda: smagic.solve(shop, no_such_option=1),
        lambda: smagic.solve(shop, gap=-1),
        lambda: smagic.solve(shop, resume=True),
        lambda: policy.simulate(0),
        lambda: policy.simulate(select="no_such_name"),
        lambda: policy.decide("WEEK(9)"),
    ]:
        with pytest.raises(smagic.UsageError):
            call()


def test_a_numerical_error_names_the_file_of_its_lp(shop, tmp_path, monkeypatch):
    """HiGHS is made to decide nothing, since a later release may solve any LP that fails now."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    undecided = highspy.HighsModelStatus.kUnknown
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: undecided)
    with pytest.raises(smagic.NumericalError) as caught:
        smagic.solve(shop, engine="highs")
    assert any(saved.name in str(caught.value) for saved in tmp_path.rglob("*.mps"))
