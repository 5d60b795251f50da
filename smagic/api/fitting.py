"""The `fit` commands as functions: a Markov chain, an autoregression or a tree from a history."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict
from functools import cached_property
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias, Unpack

from smagic import scenarios
from smagic.api.policy import TableReading
from smagic.errors import Diagnostic, UsageError
from smagic.limits import Limits
from smagic.parallel import mpi
from smagic.policy.display import frame, html_block, html_table
from smagic.scenarios import Chain, HistoricalSeries, Par, Tree
from smagic.scenarios.inputs import files_of
from smagic.scenarios.par import MAX_ORDER, Order
from smagic.scenarios.periods import CYCLES, PERIODS
from smagic.scenarios.write import OBSERVED, par_usage
from smagic.wording import abridged, counted

# A file, several files, a data frame, a series, or a mapping from names to any of those or to
# columns. It is not typed more closely because pandas is optional.
History: TypeAlias = Any

_SIZES = {
    "markov": ("states", "periods", "years"),
    "par": ("periods", "lags", "draws", "years"),
    "tree": ("stages", "nodes", "scenarios", "paths"),
}
_COLUMNS = "series", "statistic", "history", "fitted"


class HistoryReading(TableReading, total=False):
    """The arguments that say how a history is read."""

    columns: Sequence[str]
    period: Literal["hour", "day", "week", "month"] | None
    cycle: Literal["day", "week", "year"] | None
    limits: Limits | None


class Fit:
    """A Markov chain, an autoregression or a scenario tree that was fitted to a history."""

    def __init__(self, fitted: Chain | Par | Tree) -> None:
        self._fitted = fitted
        self._module: Path | None = None  # where it was last written

    @property
    def notes(self) -> tuple[Diagnostic, ...]:
        """What was guessed or left out in reading the history, and what the fit could not do."""
        return self._fitted.notes

    def write(
        self, path: str | PathLike[str], name: str | None = None, *, excel: bool = False
    ) -> Path:
        """Write the tables and their module to a folder, and return the module's file.

        `name` is that of the module and its file: by default `markov`, `par` or `tree`.
        With `excel`, the tables are marked as UTF-8, so that Excel shows their accents.
        """
        fitted, folder = self._fitted, Path(path)
        called = self._summary["fit"] if name is None else str(name)

        def write() -> Path:
            if isinstance(fitted, Chain):
                return scenarios.write_chain(fitted, folder, called, excel)
            if isinstance(fitted, Par):
                return scenarios.write_par(fitted, folder, called, excel)
            return scenarios.write_tree(fitted, folder, called, excel)

        self._module = module = mpi.on_first(write)
        return module

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON object of `smagic fit`. Its files are those of the last `write`."""
        fitted, module = self._fitted, self._module
        content = deepcopy(self._summary)
        content["read"] = [
            asdict(account) | {"series": list(account.series), "left_out": list(account.left_out)}
            for account in fitted.history.accounts
        ]
        content["module"] = module and str(module)
        if isinstance(fitted, Par):
            content["usage"] = module and par_usage(module, module.stem, len(fitted.order))
        if isinstance(fitted, Par) or (isinstance(fitted, Chain) and fitted.history.files):
            content["observed"] = module and str(module.with_name(OBSERVED))
        return content | {"notes": [note.message for note in fitted.notes]}

    def to_frame(self) -> Any:
        """Return a pandas data frame with each series' statistics in the history and in the fit."""
        return frame(_COLUMNS, self._rows()).astype({"history": float, "fitted": float})

    def __repr__(self) -> str:
        return f"<smagic.Fit {self._title}>"

    def _repr_html_(self) -> str:
        read = [
            f"Read {one.file} from {one.first} to {one.last}, in steps of {one.step}."
            for one in self._fitted.history.accounts
        ]
        table = html_table(self._rows(), _COLUMNS)
        return html_block(f"Fit {self._title}", table, notes=[*read, *self.notes])

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return self._fitted.summary()

    @property
    def _title(self) -> str:
        kind, history = self._summary["fit"], self._fitted.history
        nouns = {key: history.path_noun if key == "years" else key[:-1] for key in _SIZES[kind]}
        sizes = ", ".join(counted(self._summary[key], noun) for key, noun in nouns.items())
        return f"{kind} of {abridged(history.series, 4)}: {sizes}"

    def _rows(self) -> Iterator[tuple[str, str, float | None, float | None]]:
        kept = self._summary["kept"]
        for part in "series", "dry_spells", "negative":
            for series, statistics in kept.get(part, {}).items():
                for key, pair in statistics.items():
                    if pair["history"] is not None or pair["fitted"] is not None:
                        name = key if part == "series" else f"{part}.{key}"
                        yield series, name, pair["history"], pair["fitted"]


def fit_markov(
    history: History,
    *,
    quantiles: Sequence[float] | None = None,
    states: int | None = None,
    prior: float = 0.0,
    seed: int = 0,
    **reading: Unpack[HistoryReading],
) -> Fit:
    """Fits a periodic Markov chain, as `smagic fit markov` does.

    `history` is a file, a list of files, a data frame, a series, or a dict from names to any of
    those or to columns. Each period's total is cut at `quantiles`, by default 0.1 and 0.9, or the
    records are clustered into `states`. `prior` transitions are added from each state.
    """
    fitted = scenarios.fit_markov(
        history_of(history, reading),
        quantiles=None if quantiles is None else [_real("a quantile", q) for q in _each(quantiles)],
        states=None if states is None else _whole("states", states),
        prior=_real("prior", prior),
        seed=_seed(seed),
    )
    return Fit(fitted)


def fit_par(
    history: History,
    *,
    order: Order | Mapping[str, Order] | Mapping[str | None, Order] | None = None,
    max_order: int = MAX_ORDER,
    noise: Literal["residuals", "lognormal"] = "residuals",
    samples: int | None = None,
    seed: int = 0,
    **reading: Unpack[HistoryReading],
) -> Fit:
    """Fits a periodic autoregression, as `smagic fit par` does. `history` is as in `fit_markov`.

    `order` is the number of lags, or a list with one for each period, or a dict of those by
    series, in which None stands for all others. An order that is not given is chosen from the
    data, up to `max_order`. `samples` is the number of lognormal draws in each period.
    """
    asked: Any = {} if order is None else order if hasattr(order, "items") else {None: order}
    fitted = scenarios.fit_par(
        history_of(history, reading),
        order={
            None if series is None else str(series): [_whole("an order", n) for n in _each(own)]
            for series, own in asked.items()
        },
        max_order=_whole("max_order", max_order),
        noise=noise,
        samples=None if samples is None else _whole("samples", samples),
        seed=_seed(seed),
    )
    return Fit(fitted)


def fit_tree(
    history: History,
    *,
    branches: int | Sequence[int] = 3,
    tolerance: float = 0.0,
    seed: int = 0,
    **reading: Unpack[HistoryReading],
) -> Fit:
    """Fits a scenario tree, as `smagic fit tree` does. `history` is as in `fit_markov`.

    `branches` has the most branches into each stage, and its last number repeats. There are fewer
    where paths lie within `tolerance` spreads of their bundle's mean.
    """
    fitted = scenarios.fit_tree(
        history_of(history, reading),
        branches=[_whole("a number of branches", count) for count in _each(branches)],
        tolerance=_real("tolerance", tolerance),
        seed=_seed(seed),
    )
    return Fit(fitted)


def history_of(history: History, reading: HistoryReading) -> HistoricalSeries:
    """Read a history in any of its forms. One that has been read already is returned as it is."""
    for name in reading.keys() - HistoryReading.__optional_keys__:
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    if isinstance(history, HistoricalSeries):
        return history
    options: dict[str, Any] = dict(reading)
    for name, choices in ("period", PERIODS), ("cycle", CYCLES):
        if options.get(name) not in (None, *choices):
            raise UsageError(f"{name} is one of {', '.join(choices)}, not {options[name]!r}")
    limits = options.pop("limits", None) or Limits()
    files = files_of(history, "history", reading.get("decimal"))
    return scenarios.read_histories(files, limits, **options)


def _each(given: Any) -> list[Any]:
    """Return the items of a list or an array, or a list of the one value that is given."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _whole(what: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise UsageError(f"{what} must be a whole number, not {value!r}")
    return int(value)


def _real(what: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise UsageError(f"{what} must be a number, not {value!r}")
    return float(value)


def _seed(value: object) -> int:
    if (seed := _whole("seed", value)) < 0:
        raise UsageError(f"seed must be at least 0, not {seed}")
    return seed
