"""Cuts observed records into paths: one for each starting year, or one that rolls on."""

from typing import NamedTuple

from smagic.graph import spell
from smagic.policy.observing.records import Record, Records
from smagic.wording import counted


class Window(NamedTuple):
    """The records of one path, stage by stage."""

    label: float | str
    records: list[Record]


def begin_later(found: Records, stages: int) -> None:
    """Move each mark of a beginning on by so many records, and drop the records before the first.

    A stretch in which no mark remains is kept whole.
    """
    for stretch in found.stretches:
        marks = [place for place, record in enumerate(stretch) if record.begins]
        if len(marks) > 1:  # the cycles before the stretch's first count too
            length = marks[1] - marks[0]
            marks += range(marks[0] - length, -stages - 1, -length)
        moved = {place + stages for place in marks}
        for place, record in enumerate(stretch):
            record.begins = place in moved
        del stretch[: next((place for place, own in enumerate(stretch) if own.begins), 0)]


def windows_of(
    found: Records, horizon: int | None, roll: int | None
) -> tuple[list[Window], list[str]]:
    """Return the paths, and notes on what they leave out. A cycle may have no `horizon`."""
    stretches = [stretch for stretch in found.stretches if stretch]
    if roll or not horizon or found.staged:
        return _whole(found, stretches, None if roll else horizon, roll)
    starts = [
        (stretch, first)
        for stretch in stretches
        for first in range(len(stretch) - horizon + 1)
        if stretch[first].begins
    ]
    if not starts:
        return _whole(found, stretches, horizon, None)
    windows = [Window(own[first].path, own[first : first + horizon]) for own, first in starts]
    gaps = {record for stretch in stretches for record in stretch if _has_gap(found, record)}
    # The first stage of many models draws nothing, so a table may leave it empty throughout.
    skipped = int(all(window.records[0] in gaps for window in windows))
    complete = [window for window in windows if gaps.isdisjoint(window.records[skipped:])]
    notes = []
    if complete and (lost := [window for window in windows if window not in complete]):
        windows = complete
        which = f"{counted(len(lost), f'starting {found.cycle}')} with a missing value"
        notes.append(f"left out {which}: {_listed([window.label for window in lost])}")
    begun = {stretch[first] for stretch, first in starts}
    if short := [one.path for own in stretches for one in own if one.begins and one not in begun]:
        which = counted(len(short), f"starting {found.cycle}")
        notes.append(
            f"left out {which} with fewer than {horizon} stages on record: {_listed(short)}"
        )
    used = {record for window in windows for record in window.records}
    if unused := sum(record not in used for own in stretches for record in own if record.cells):
        reach = f"{counted(horizon, 'stage')} from the start of a {found.cycle}"
        notes.append(f"a path takes {reach}, which leaves {counted(unused, 'record')} unused")
    return windows, notes


def _whole(
    found: Records, stretches: list[list[Record]], horizon: int | None, roll: int | None
) -> tuple[list[Window], list[str]]:
    """Make a path of each stretch, from its first record and as far as the horizon."""
    windows = [Window(stretch[0].path, stretch[:horizon]) for stretch in stretches]
    notes = []
    if late := [stretch[0] for stretch in stretches if not stretch[0].begins]:
        notes.append(f"stage 1 is {late[0].time}, where the table begins")
    if roll and len(windows) > 1:
        notes.append(f"the table has {len(windows):,} stretches of time, and each is a path")
    if beyond := sum(map(len, stretches)) - sum(len(window.records) for window in windows):
        notes.append(
            f"the table goes on for {counted(beyond, 'record')} beyond the last stage; --roll N"
            " follows it to its end, and starts again at stage 1 every N stages"
        )
    return windows, notes


def _has_gap(found: Records, record: Record) -> bool:
    return any(column not in record.cells for column in found.columns if column.role == "data")


def _listed(labels: list[float | str]) -> str:
    shown = list(map(spell, labels))
    return ", ".join(shown if len(shown) <= 6 else [*shown[:4], "...", shown[-1]])
