"""The fuzzer's target for histories. The first byte of an input chooses the options."""

import numpy as np

from scripts.fuzz import LIMITS, Target
from smagic.scenarios import fit_markov, read_history
from tests.scenarios.forms import HEADINGS, Form, write

_OPTIONS = [
    {},
    {"period": "hour"},
    {"period": "week"},
    {"missing": ["-999", "M"], "dates": "mdy"},
    {"decimal": ",", "cycle": "week"},
    {"keys": ["year", "month"]},
    {"keys": ["date"], "columns": ["flow"]},
    {"keys": ["year", "month", "day"], "period": "month"},
]
_FORMS = [
    Form("long", "pt", first_month=10, newest_first=True, annual="sum", units=True),
    Form("wide", "de", HEADINGS[2], total_row="mean", annual="sum", separator=";"),
    Form("tall", "coded", total_row="sum", comments=True),
    Form("monthly", "fr", date="{name}-{yy:02}", station=True),
    Form("monthly", date="01/{m:02}/{y} 00:00 CET", formats=True),
    Form("monthly", date="{y}{m:02}"),
]


def _seeds():
    values = np.arange(24.0).reshape(2, 12) ** 2 % 37
    hours = ",".join(map(str, range(1, 25)))
    days = ",".join(map(str, range(1, 32)))
    months = range(1, 13)
    texts = [write(form, values, 2001) for form in _FORMS]
    texts += [
        "path,probability,1,2\na,1,5,6\nb,2,7,9\nc,1,2,3",
        "time,site,q\n2001Q1,a,1\n2001Q2,a,2\n2001Q1,b,3\n2001Q2,b,-999",
        "scenario,2030-01,2030-02,2030-03\na,1,2,3\nb,5,6,8",
        "year,month,day,q\n" + "".join(f"2001,{m},28,{m}.5\n" for m in months),
        f"year,month,{days}\n" + "".join(f"2001,{m},{days[:-9]},,,\n" for m in months),
    ]
    hourly = [
        f"date,{hours}\n2023-10-28,{hours}\n2023-10-29,{hours}",
        "date,hour,q\n" + "".join(f"29.10.2023,{h},{h}\n" for h in range(1, 26)),
        "time,q\n" + "".join(f"2023-10-29T{h:02}:00+01:00,{h}\n" for h in [2, *range(24)]),
    ]
    return [b"\0" + text.encode() for text in texts] + [b"\1" + text.encode() for text in hourly]


def _read(data, folder):
    (path := folder / "history.csv").write_bytes(data[1:])
    history = read_history(path, LIMITS, **_OPTIONS[sum(data[:1]) % len(_OPTIONS)])
    assert len(history.path_labels) == len(history.values) == len(history.continues) + 1
    assert history.known.any(axis=0).all() and history.known.any(axis=1).all()
    return fit_markov(history).summary(), list(map(str, history.notes))


TARGETS = {"history": Target(_seeds, _read)}
