"""Replaces data arguments of the first call with values given by --start or from Python."""

import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real

from smagic.language import tree
from smagic.language.messages import error
from smagic.limits import LARGEST


def replace_arguments(call: tree.Apply, start: Mapping[str, object]) -> dict[str, float | str]:
    """Put the values for the root's data parameters into its call, and return those by name.

    Other names are passed over: they belong to the initial state, which no instance depends on.
    """
    assert call.model
    replaced = {}
    for position, parameter in enumerate(call.model.parameters):
        if parameter.role != "vars" and parameter.name in start:
            value = replaced[parameter.name] = _single(parameter, start[parameter.name])
            call.arguments[position] = tree.Constant(call.arguments[position].span, value)
    return replaced


def _single(parameter: tree.Declaration, value: object) -> float | str:
    """Return the number or string that is given for a parameter, and refuse anything else."""
    if parameter.domain or parameter.role == "set":
        raise error("start array", parameter.span, name=parameter.name)
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    with suppress(OverflowError):
        if isinstance(value, Real) and abs(number := float(value)) <= LARGEST:
            return number
    raise error("start value", parameter.span, name=parameter.name)
