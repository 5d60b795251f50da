"""The periods of the columns of an LP-format core, where the time file names only the first ones.

LP format has no list of columns. They come in the order of their first mention, which begins with
the objective, so that order alone would put an early decision with no cost into the last period.
"""

import numpy as np

from smagic.formats.mps.cards import Cards
from smagic.formats.smps.core import Core
from smagic.graph import Ints
from smagic.wording import abridged

_ADVICE = "list the period of every row and column, in a time file with PERIODS EXPLICIT"


def periods_of_columns(cards: Cards, core: Core, starts: list[int], of_row: Ints) -> Ints:
    """Return each column's period, given each period's first column and each row's period.

    An objective that is written period by period places its columns. Any other column belongs to
    the first period with a row that uses it.
    """
    assert core.mps.lp
    matrix, last = core.mps.program.matrix, len(starts) - 1
    columns = np.arange(matrix.shape[1])
    by_rows = np.full(len(columns), last)
    np.minimum.at(by_rows, matrix.column, of_row[matrix.row])
    by_order = np.searchsorted(np.sort(starts[1:]), columns, side="right")
    costed, named = columns < core.mps.lp.in_objective, np.isin(columns, starts)
    in_order = starts == sorted(starts) and not (costed & (by_order > by_rows)).any()
    placed = costed & bool(in_order and costed[starts].all())
    periods = np.where(placed, by_order, by_rows)
    periods[starts] = np.arange(len(starts))
    guessed = ~placed & ~named & (periods > 0)
    if len(open_ := np.flatnonzero(guessed & costed & (by_order < by_rows))):
        message = (
            f"the period of the column {core.column_names[open_[0]]} is not clear: the core is in "
            "LP format, and its objective does not list the columns period by period"
        )
        raise cards.text.error(cards.text.last_line, message, "", _ADVICE)
    if guessed.any():
        names = abridged([core.column_names[j] for j in np.flatnonzero(guessed)[:4]], 3)
        message = (
            f"the core is in LP format, so the first row that uses it gives the period of {names}"
        )
        cards.warn(0, "order", f"{message}; to be sure, {_ADVICE}")
    return periods
