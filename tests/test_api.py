import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import smagic
from tests.paths import case_file

ENDLESS = {"method": "sddp", "stop": "none", "iterations": 500, "evaluate": 0, "engine": "highs"}


@pytest.fixture(scope="module")
def farmer():
    return smagic.load(case_file("farmer"))


def test_solves_in_silence(farmer, capfd):
    result = smagic.solve(farmer)
    assert (result.status, result.sense) == ("optimal", "maximize")
    assert result.objective == pytest.approx(108390)
    assert result.first_stage["acres[sugar beet]"] == pytest.approx(250)
    assert result.graph == {"nodes": 4, "links": 3, "scenarios_log10": pytest.approx(np.log10(3))}
    assert result.seconds.compile == result.seconds["compile"] > 0
    assert capfd.readouterr() == ("", "")


def test_an_array_replaces_a_table():
    mean_yields = np.tile([2.5, 3, 20], (3, 1))
    result = smagic.solve(smagic.load(str(case_file("farmer")), data={"yield": mean_yields}))
    assert result.objective == pytest.approx(118600)  # Birge and Louveaux, table 2


def test_what_is_written_loads_again(farmer, tmp_path):
    assert all(file.exists() for file in farmer.write(str(tmp_path / "out")))
    assert smagic.solve(smagic.load(tmp_path / "out")).objective == pytest.approx(108390)
    with pytest.raises(smagic.UsageError, match="smg model only"):
        smagic.load(tmp_path / "out", data={"T": 1})


def test_progress_gets_the_log(farmer):
    lines = []
    result = smagic.solve(farmer, method="nested", progress=lines.append)
    assert lines
    assert tuple(lines) == result.log


@pytest.mark.parametrize(
    ("options", "message"),
    [({"timelimit": 1}, "did you mean time_limit"), ({"gap": -1}, "gap"), ({"method": 1}, "sddp")],
)
def test_bad_options(farmer, options, message):
    with pytest.raises(smagic.UsageError, match=message):
        smagic.solve(farmer, **options)


def test_a_path_is_not_a_problem():
    with pytest.raises(smagic.UsageError, match="load"):
        smagic.solve("farmer.smg")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_returns_the_best_so_far(farmer, number):
    before = signal.getsignal(number)
    if before == signal.SIG_IGN:
        pytest.skip("this signal is ignored here")

    def progress(line):
        if line.iteration == 3:
            signal.raise_signal(number)

    result = smagic.solve(farmer, progress=progress, **ENDLESS)
    assert (result.status, result.interrupted) == ("stopped", True)
    assert result.iterations < 500
    assert result.bound is None or result.bound >= 108390 - 1e-3
    assert signal.getsignal(number) == before


def test_a_second_signal_aborts(farmer):
    def progress(_):
        signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt):
        smagic.solve(farmer, progress=progress, **ENDLESS)


def test_solves_outside_the_main_thread(farmer):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(smagic.solve, farmer).result().status == "optimal"


def test_json_holds_only_plain_finite_numbers(farmer):
    odd = {"bound": -np.inf, "gap": np.nan, "lp_solves": np.int64(3), "interval": (-0.0, np.inf)}
    content = replace(smagic.solve(farmer), **odd).to_dict()
    assert repr([content[name] for name in odd]) == "[None, None, 3, [0.0, None]]"


def test_every_public_name_exists():
    assert all(getattr(smagic, name).__doc__ for name in smagic.__all__)
    assert not hasattr(smagic, "Record")
