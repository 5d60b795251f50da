"""Pass one as a whole: loads the files, checks every module and model, and finds the root."""

import os
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from smagic.errors import Diagnostic
from smagic.language import tree
from smagic.language.loader import beside, load
from smagic.language.messages import error, listed, near_note
from smagic.language.names import Errors, Namespace
from smagic.language.source import SourceFile, Span
from smagic.language.tree import Unit
from smagic.language.units import UnitChecker
from smagic.limits import Limits
from smagic.tables.text import Reader, read_bytes


@dataclass(frozen=True)
class Checked:
    modules: list[Unit]  # each after those that it uses
    models: list[Unit]
    root: tree.Apply
    target: Path | None
    warnings: list[Diagnostic]


def check(
    path: Path, limits: Limits, read: Reader = read_bytes, observing: bool = False
) -> Checked:
    """Check a model. With `observing`, its data may later be given other values in any instance."""
    items, warnings = load(path, limits, read)
    errors = Errors()
    units = _by_role([item for item in items if isinstance(item, Unit)], errors)
    modules, models = units["module"], units["model"]
    uses = {unit: _used(unit, units, errors) for unit in [*modules.values(), *models.values()]}
    order = _in_order({module: uses[module] for module in modules.values()})
    for model in models.values():
        with errors.gathering():
            _match_parameters(model)
    for unit in [*order, *models.values()]:
        names = Namespace(unit, _reached(unit, uses), modules, models)
        checker = UnitChecker(names, errors, limits.nesting)
        checker.observing = observing and unit.role == "model"
        warnings += checker.unit(unit)
    starts = [item for item in items if isinstance(item, tree.Generate)]
    with errors.gathering():
        checker = UnitChecker(Namespace(None, order, modules, models), errors, limits.nesting)
        _check_starts(starts, checker)
    errors.stop_if_any()
    every = list(models.values())
    root = starts[0].call if starts else _implied_root(path, every)
    return Checked(order, every, root, _target(starts[0]) if starts else None, warnings)


def _target(start: tree.Generate) -> Path | None:
    if not start.target:
        return None
    folder = beside(start.span.file.path.parent, str(start.target.value), start.target.span)
    return Path(os.path.realpath(folder))


def _by_role(found: list[Unit], errors: Errors) -> dict[str, dict[str, Unit]]:
    units: dict[str, dict[str, Unit]] = {"module": {}, "model": {}}
    for unit in found:
        first = units[unit.role].setdefault(unit.name, unit)
        if first is not unit:
            errors.add(error("twice", unit.span, name=unit.name, place=first.span.place))
    return units


def _used(unit: Unit, units: dict[str, dict[str, Unit]], errors: Errors) -> list[Unit]:
    modules = []
    for use in unit.items:
        if not isinstance(use, tree.Use):
            continue
        known = units[use.role]
        if use.name not in known:
            note = near_note(use.name, known)
            errors.add(error("unknown unit", use.span, notes=[note], role=use.role, name=use.name))
        elif use.role == "module":
            modules.append(known[use.name])
    return modules


def _in_order(uses: dict[Unit, list[Unit]]) -> list[Unit]:
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as failure:
        cycle: list[Unit] = failure.args[1][::-1]
        use = next(u for u in cycle[0].items if isinstance(u, tree.Use) and u.name == cycle[1].name)
        raise error("module cycle", use.span, cycle=" -> ".join(m.name for m in cycle)) from None


def _reached(unit: Unit, uses: dict[Unit, list[Unit]]) -> list[Unit]:
    queue, seen = [unit], {unit}
    for current in queue:
        fresh = [module for module in dict.fromkeys(uses[current]) if module not in seen]
        seen.update(fresh)
        queue += fresh
    return queue[1:]


def _match_parameters(model: Unit) -> None:
    declared = {d.name: d for d in reversed(model.declarations) if d.parameter}
    header = [name.name for name in model.header]
    for position, name in enumerate(model.header):
        if name.name in header[:position]:
            raise error("twice", name.span, name=name.name, place=name.span.place)
        if name.name not in declared:
            note = near_note(name.name, declared.keys() - header)
            raise error("undeclared parameter", name.span, notes=[note], name=name.name)
        model.parameters.append(declared[name.name])
    for extra in declared.values():
        if extra.name not in header:
            raise error("stray parameter", extra.span, name=extra.name, model=model.name)


def _check_starts(starts: list[tree.Generate], checker: UnitChecker) -> None:
    if len(starts) > 1:
        raise error("two generates", starts[1].span, place=starts[0].span.place)
    for start in starts:
        call, models = start.call, checker.names.models
        if call.name not in models:
            note = near_note(call.name, models)
            raise error("unknown unit", call.span, notes=[note], role="model", name=call.name)
        checker.check(call)


def _implied_root(path: Path, models: list[Unit]) -> tree.Apply:
    if not models:
        raise error("no model", Span(SourceFile(path, ""), 0, 0))
    called = {callee for model in models for callee in model.callees if callee is not model}
    roots = [model for model in models if not model.header and model not in called]
    if not roots:
        raise error("no root", models[0].span, name=models[0].name)
    if len(roots) > 1:
        raise error("two roots", roots[1].span, names=listed([m.name for m in roots], "and"))
    return tree.Apply(roots[0].span, roots[0].name, [], roots[0])
