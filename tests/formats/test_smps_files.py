"""Which files make a problem, and which of their named sets count."""

import pytest

from smagic.errors import InputError
from smagic.formats import read
from tests.formats.helpers import by_highs, optimum
from tests.formats.samples import CORE, INDEP, PLAIN, SCENARIOS, TIME, plain, smps, warnings_of


def lay_out(folder, names):
    """The newsvendor, whose optimum is its high demand. That is 8 in a file with a `+`, else 6."""
    for name in names.split():
        stoch = f"STOCH\n{INDEP.replace('6.0', '8.0' if '+' in name else '6.0')}ENDATA\n"
        path = folder / name.strip("+")
        path.parent.mkdir(exist_ok=True)
        path.write_text({".tim": TIME, ".sto": stoch}.get(path.suffix.lower(), CORE))


@pytest.mark.parametrize(
    ("names", "given", "warning"),
    [
        ("n.cor n.tim n.sto n_2.sto+", "n_2.sto", "n.cor as its core file and n.tim as its time"),
        ("n.cor n.tim n.sto+ n_2.sto", "n.cor", ""),
        ("n.mps n.tim n10.sto n20.sto+", "n20.sto", "n.mps as its core"),
        ("n.cor n.tim low.sto high.sto+", "high.sto", "n.cor as its core"),
        ("n.cor n.tim na.cor na.tim na_3.sto+", "na_3.sto", "na.cor as its core"),
        ("n.cor n.tim n1.cor n1.tim n10.sto+", "n10.sto", "n.cor as its core"),
        ("n.cor stages.tim demand.sto+", "n.cor", "stages.tim as its time file and demand.sto"),
        ("n.cor stages.tim demand.sto+", "stages.tim", "n.cor as its core"),
        ("n.cor n.tim n_2.cor n_2.sto+", "n_2.cor", "n.tim as its time"),
        ("a.cor a.tim a_2.sto+ b.cor b.tim b_2.sto", "a.cor", "a_2.sto as its stoch"),
        ("n.cor N.TIM N.STO+", "n.cor", ""),
    ],
)
def test_files_that_are_named_apart(tmp_path, names, given, warning):
    lay_out(tmp_path, names)
    assert optimum(read(tmp_path / given)[0]) == pytest.approx(8)
    said = warnings_of(tmp_path / given)
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("names", "given", "message"),
    [
        ("n.cor n.tim n_1.sto n_2.sto", "n.cor", "several stoch files: n_1.sto, n_2.sto"),
        ("a.cor a.tim b.cor b.tim high.sto", "high.sto", "several core files: a.cor, b.cor"),
        ("a.cor a.tim b.cor b.tim b_2.sto", "a.cor", "a.sto is missing"),
    ],
)
def test_no_choice_is_made_among_equals(tmp_path, names, given, message):
    lay_out(tmp_path, names)
    with pytest.raises(InputError, match=message):
        read(tmp_path / given)


@pytest.mark.parametrize(
    "text",
    [
        "a.cor\nb.tim\nsub/c.sto\n",
        "* synthetic\r\n\r\n sub\\c.sto\r\nB.TIM\r\n./a.cor",
        "a.cor b.tim sub/c.sto",
        '"my core.mps"\nb.tim\nsub/c.sto',
    ],
)
def test_a_list_of_files(tmp_path, text):
    lay_out(tmp_path, "a.cor a.sto b.tim sub/c.sto+")
    (tmp_path / "my core.mps").write_text(CORE)
    (tmp_path / "a.smps").write_text(text)
    graph, warnings = read(tmp_path / "a.smps")
    assert optimum(graph) == pytest.approx(8)
    assert not warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.cor\na.tim", "names no stoch file"),
        ("a.cor\nb.tim\na.sto", "there is no file b.tim"),
        ("a.sto\na.sto", "a second stoch file"),
        ("a.cor\nROWS", "found ROWS"),
    ],
)
def test_a_faulty_list(tmp_path, text, message):
    lay_out(tmp_path, "a.cor a.tim a.sto")
    (tmp_path / "a.smps").write_text(text)
    with pytest.raises(InputError, match=rf"(?s){message}.*a\.smps:2"):
        read(tmp_path / "a.smps")


def test_sets_that_share_no_number_all_count(tmp_path):
    text = PLAIN.replace("RHS BAND", "R2 BAND").replace("BND B", "B2 B").replace("MI BND", "MI B3")
    path = plain(
        tmp_path, text.replace("BOUNDS", " R3 TOP 1\nBOUNDS").replace("UP BND C", "UP B4 C")
    )
    assert optimum(read(path)[0]) == pytest.approx(15) == by_highs(path)
    assert "the set R2 is used along with RHS" in warnings_of(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("RANGES", " ALT SPARE 1\n ALT TOP 1\nRANGES"),
        ("BOUNDS", " ALT TOP 0.5 BAND 2\nBOUNDS"),
        ("ENDATA", " LO ALT A 5\n UP ALT C -9\nENDATA"),
    ],
)
def test_an_alternative_set_is_ignored_whole(tmp_path, old, new):
    path = plain(tmp_path, PLAIN.replace(old, new))
    assert optimum(read(path)[0]) == pytest.approx(15)
    assert "the set ALT is ignored" in warnings_of(path)


def test_the_stoch_file_may_name_any_set_that_counts(tmp_path):
    core = CORE.replace("10.0   NEED", "10.0\n DEMAND NEED")
    assert optimum(read(smps(tmp_path, INDEP.replace("RHS", "DEMAND"), core))[0]) == pytest.approx(
        6
    )


def bounded(bounds):
    """X costs 2, so only 2 are bought unless the shortage of the high demand is limited."""
    return CORE.replace("1.0   CAP", "2.0   CAP").replace("ENDATA", f"BOUNDS\n{bounds}\nENDATA")


@pytest.mark.parametrize("bounds", [" UP LIM Y 50", " UP LIM X 50", " UP A X 50\n UP LIM Y 50"])
@pytest.mark.parametrize(
    "stoch",
    [
        SCENARIOS + " Y LIM 1\n",
        "BLOCKS\n BL B TWO .5\n RHS NEED 2\n BL B TWO .5\n RHS NEED 6\n Y LIM 1\n",
    ],
    ids=["scenarios", "blocks"],
)
def test_a_bound_as_mpi_sppy_states_it(tmp_path, bounds, stoch):
    assert optimum(read(smps(tmp_path, stoch, bounded(bounds)))[0]) == pytest.approx(2 * 5 + 3 / 2)


@pytest.mark.parametrize("bounds", [" LO LIM Y 2", " FX LIM Y 2"])
def test_a_bound_of_unclear_kind_is_refused(tmp_path, bounds):
    with pytest.raises(InputError, match=r"(?s)which bound of Y.*news\.sto:7"):
        read(smps(tmp_path, SCENARIOS + " Y LIM 1\n", bounded(bounds)))
