"""Writes a synthetic monthly history as its owners might keep it."""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

MONTHS = {
    "numbers": "1 2 3 4 5 6 7 8 9 10 11 12",
    "padded": "01 02 03 04 05 06 07 08 09 10 11 12",
    "coded": "M01 M02 M03 M04 M05 M06 M07 M08 M09 M10 M11 M12",
    "roman": "I II III IV V VI VII VIII IX X XI XII",
    "en": "Jan. Feb. Mar. Apr. May June July Aug. Sept. Oct. Nov. Dec.",
    "de": "Jan Feb Mrz Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "at": "Jänner Feber Maerz April Mai Juni Juli August September Oktober November Dezember",
    "fr": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "es": "ENE FEB MAR ABR MAY JUN JUL AGO SEP OCT NOV DIC",
    "pt": "jan fev mar abr mai jun jul ago set out nov dez",
    "it": "gen feb mar apr mag giu lug ago set ott nov dic",
    "pl": "sty lut mar kwi maj cze lip sie wrz paz lis gru",
    "hr": "sij velj ožu tra svi lip srp kol ruj lis stu pro",
    "fi": "tammi helmi maalis huhti touko kesä heinä elo syys loka marras joulu",
}
MONTHS = {language: names.split() for language, names in MONTHS.items()}
NAMED = list(MONTHS)[4:]
HEADINGS = [
    ("year", "month", "day", "hour", "date"),
    ("Año", "Mes", "Día", "Hora", "Fecha"),
    ("Jahr", "Monat", "Tag", "Stunde", "Zeit"),
    ("YY", "MM", "DD", "HH", "when"),
]
MONTH_FORMS = [
    "{y}-{m:02}",
    "{m:02}/{y}",
    "{y}{m:02}",
    "{y}M{m:02}",
    "{m}.{y}",
    "{m:02}/{yy:02}",
    "{name} {y}",
    "{name}-{yy:02}",
    "01/{m:02}/{y}",
    "{m}/1/{y}",
    "{y}-{m:02}-01 - {y}-{m:02}-{end}",
]
DAY_FORMS = [
    "{y}{m:02}{d:02}",
    "{d:02}.{m:02}.{y}",
    "{m}/{d}/{yy:02}",
    "{d} {name} {y}",
    "{y}{m:02}{d:02}06",
    "{y}-{m:02}-{d:02}T06:00:00+01:00",
    "{d:02}/{m:02}/{y} 00:00 CET",
    "{m}/{d}/{y} 1:00 PM",
    "{d:02}.{m:02}.{y} 23:00 - {d:02}.{m:02}.{y} 24:00 (CET/CEST)",
    "{y}-{m:02}-{d:02} 24:00",
]


@dataclass
class Form:
    layout: str  # long, wide, tall, monthly, daily or parts
    months: str = "numbers"
    headings: tuple = HEADINGS[0]
    date: str = ""
    first_month: int = 1  # of a year that has no dates
    newest_first: bool = False
    total_row: str = ""  # sum or mean
    annual: str = ""  # likewise, as a column or as a row for each year
    hours: bool = False
    comments: bool = False
    formats: bool = False
    units: bool = False
    station: bool = False
    gap: str | None = None  # what stands in the second year's third period
    separator: str = ","


def _summary(kind, values, axis=None):
    return getattr(np, f"nan{kind}")(values, axis=axis).round(1)


def write(form, values, first_year):
    """Return the text of a table, from a row of twelve values for each year."""
    rows, (year, month, day, hour, when) = [], form.headings
    order = [(form.first_month - 1 + k) % 12 for k in range(12)]
    names = [MONTHS[form.months][k] for k in order]
    years = list(range(first_year, first_year + len(values)))
    if form.layout == "wide":
        header = [year, *names, *["Ann"] * bool(form.annual)]
        for y, own in zip(years, values, strict=True):
            rows.append([y, *own, *([_summary(form.annual, own)] if form.annual else [])])
    elif form.layout == "tall":
        header = [month, *years]
        rows = [[name, *own] for name, own in zip(names, values.T, strict=True)]
    elif form.layout == "long":
        header = [year, month, "flow"]
        for y, own in zip(years, values, strict=True):
            rows += [[y, name, value] for name, value in zip(names, own, strict=True)]
            rows += [[y, "Ann", _summary(form.annual, own)]] if form.annual else []
    else:
        keys = [year, month, day, hour][: 3 + form.hours] if form.layout == "parts" else [when]
        header = [*keys, "flow"]
        for (k, m), value in np.ndenumerate(values):
            rows += [[*keys, value] for keys in _times(form, years[k], m + 1)]
    if form.newest_first:
        rows.reverse()
    if form.total_row:
        keys = len(header) - 1 if header[-1] == "flow" else 1
        data = np.array([row[keys:] for row in rows if "Ann" not in row], float)
        rows.append(["Gesamt", *[""] * (keys - 1), *_summary(form.total_row, data, 0)])
    return _text(form, header, rows)


def _times(form, y, m):
    end = calendar.monthrange(y, m)[1]
    parts = {"y": y, "yy": y % 100, "m": m, "name": MONTHS[form.months][m - 1], "end": end}
    if form.layout == "monthly":
        return [[form.date.format(**parts)]]
    if form.layout == "daily":
        return [[form.date.format(d=d, **parts)] for d in range(1, end + 1)]
    if form.hours:  # two days of each month keep the file small
        return [[y, parts["name"], d, h] for d in (1, end) for h in range(1, 25)]
    return [[y, parts["name"], d] for d in range(1, end + 1)]


def _text(form, header, rows):
    def cell(value):
        if not isinstance(value, float):
            return str(value)
        text = form.gap if np.isnan(value) else str(value)
        return text.replace(".", ",") if form.separator == ";" else text

    if form.units and header[-1] == "flow":
        rows.insert(0, [*[""] * (len(header) - 1), "m3/s"])
    elif form.formats:
        rows.insert(0, ["10s", *["14n"] * (len(header) - 1)])
    elif form.station and form.layout in ("daily", "monthly", "parts") and not form.total_row:
        header, rows = ["agency", *header, "flag"], [["NVE", *row, "A"] for row in rows]
    lines = [form.separator.join(map(cell, row)) for row in [header, *rows]]
    return "# Synthetic flows\n#\n# unit: m3/s\n" * form.comments + "\n".join(lines) + "\n"


def days(values, first_year):
    """Yield each day of the history with its month's value."""
    day = date(first_year, 1, 1)
    while day.year < first_year + len(values):
        yield day, values[day.year - first_year, day.month - 1]
        day += timedelta(days=1)
