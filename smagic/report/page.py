"""The report of a run: one HTML file that needs nothing else."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from smagic.activities import activity
from smagic.errors import UsageError
from smagic.output import replacing_file
from smagic.parallel import mpi
from smagic.policy.policy import AppliedPolicy
from smagic.policy.quantities import VARIABLE
from smagic.policy.simulation.simulator import Simulation
from smagic.policy.simulation.summary import Summary
from smagic.policy.trained import Trained
from smagic.report import words
from smagic.report.calendar import Calendar
from smagic.report.costs import CostBreakdown, cost_section
from smagic.report.fans import default_selection, fan_sections
from smagic.report.first_stage import FirstStage, decision_section, first_stage
from smagic.report.glossary import Glossary
from smagic.report.model import model_section
from smagic.report.roles import roles_of
from smagic.report.sketch import legible
from smagic.report.slices import Slice, slices
from smagic.report.svg import graph_svg
from smagic.wording import abridged, counted

MARK = "written by smagic"
MOST_SLICES = 4


@dataclass(frozen=True)
class _Findings:
    """What following the policy has shown."""

    summary: Summary
    costs: CostBreakdown
    slices: list[Slice]
    is_selected: bool  # whether the user named the quantities
    first_stage: FirstStage


@activity("making the report")
def write_report(
    trained: Trained,
    path: Path,
    policy: AppliedPolicy | None,
    simulating: Callable[..., Simulation],
    select: str | Iterable[str] | None,
    title: str | None,
    calendar: Calendar,
) -> None:
    """Write the page, with the paths that `simulating` gives for the policy, if there is one."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"a report's name ends in .html, and {path} does not")
    if not isinstance(title, str | None):
        raise UsageError(f"title must be a string, not {title!r}")
    findings = None
    if policy:
        simulation = simulating(policy, select=default_selection if select is None else select)
        findings = _findings(simulation, select is not None)

    def write() -> None:
        with replacing_file(path, MARK.encode()) as stream:
            stream.write(_page(trained, findings, title, calendar).encode())

    mpi.on_first(write)


def _findings(simulation: Simulation, is_selected: bool) -> _Findings:
    summary, costs = Summary(simulation), CostBreakdown(simulation)
    for block, sums in simulation.blocks(costs.digest):
        summary.add(block)
        costs.add(block, sums)
    # A slice marks where the model's own paths lie, which would be taken for observed ones.
    is_observed = simulation.mode == "observed"
    curves = [] if is_observed else slices(simulation, summary.stages[-1], MOST_SLICES)
    first = first_stage(simulation.policy, simulation.options.seed)
    return _Findings(summary, costs, curves, is_selected, first)


def _page(
    trained: Trained, findings: _Findings | None, title: str | None, calendar: Calendar
) -> str:
    from jinja2 import Environment, StrictUndefined

    from smagic.report import charts

    report, graph = trained.solution.report, trained.graph
    # The model that the policy is run on may describe more than the one that was solved.
    applied = findings.summary.simulation.graph if findings else graph
    glossary = Glossary(applied if applied.descriptions else graph)
    averse, unit, roles = graph.risk_averse, glossary.objective.unit, applied.derived(roles_of)
    first = findings.first_stage if findings else FirstStage.certain(report.first_stage or {})
    is_logged = any(line.bound is not None or line.objective is not None for line in report.log)
    content: dict[str, Any] = {
        "mark": MARK,
        "title": " ".join((title or "").split()) or trained.source,
        "report": report,
        "averse": averse,
        "verdict": words.verdict(report),
        "noun": words.noun(report),
        "glossary": glossary,
        "calendar": calendar,
        "outcome": words.outcome(report, averse, unit),
        "tiles": words.tiles(report, averse, unit),
        "decisions": decision_section(first, glossary, roles) if first.labels else None,
        "convergence": is_logged
        and (words.convergence(report, averse), charts.convergence(report)),
        "root": graph.root,
        "graph": graph_svg(graph, calendar),
        "facts": _facts(trained, findings),
        "model": trained.model and model_section(trained.model, trained.limits),
    }
    content |= dict.fromkeys(("notes", "fans", "slices", "path_tiles", "distribution", "costs"), ())
    if findings:
        content |= _of_paths(trained, findings, glossary, calendar)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["legible"] = legible
    template = (files("smagic.report") / "page.html").read_text("utf-8")
    return environment.from_string(template).render(content)


def _of_paths(
    trained: Trained, findings: _Findings, glossary: Glossary, calendar: Calendar
) -> dict[str, Any]:
    """Return the parts of the page that come from the simulated paths."""
    from smagic.report import charts

    report, summary = trained.solution.report, findings.summary
    noun, total = words.noun(report), summary.total
    content: dict[str, Any] = {
        "notes": _notes(findings),
        "fans": fan_sections(summary, findings.is_selected, glossary, calendar, noun),
        "slices": [
            (
                own,
                glossary.caption(VARIABLE, own.label),
                charts.curve(own.levels, own.values, own.usual),
            )
            for own in findings.slices
        ],
    }
    if total.paths:
        averse, observed = trained.graph.risk_averse, summary.simulation.mode == "observed"
        feasible, unit = ~np.isnan(summary.cost), glossary.objective.unit
        chart = charts.distribution(summary.cost[feasible], summary.probability[feasible], noun)
        content["path_tiles"] = words.path_tiles(report, total, averse, observed, unit)
        content["distribution"] = words.spread(total, report), chart
        content["costs"] = cost_section(findings.costs, glossary, calendar)
        content["margin"] = words.margin(total.half_width or 0.0)
        content["paths"], content["is_sample"] = total.paths, summary.simulation.mode == "sampled"
    return content


def _notes(findings: _Findings) -> list[str]:
    """Say first what the paths are, if they are not those of the problem that was solved."""
    simulation, notes = findings.summary.simulation, []
    policy = simulation.policy
    if simulation.mode == "observed":
        notes.append("the charts follow what was observed, and not the model's own outcomes")
    if policy.other_data:
        notes.append("the policy is run on another model or other data than it was solved for")
    if policy.started:
        values = [f"{label} = {words.figure(value)}" for label, value in policy.started.items()]
        notes.append(f"the paths start from {abridged(values, 8)}")
    if notes:
        notes.append("the expected value, the bound and the convergence are those of the solve")
    return [*notes, *_closer_estimate(findings.summary), *findings.summary.notes]


def _closer_estimate(summary: Summary) -> list[str]:
    """Give the mean of the page's own paths, if it is far more precise than the solve's."""
    simulation, total = summary.simulation, summary.total
    report = simulation.policy.trained.solution.report
    is_comparable = simulation.policy.same_problem and total.paths == simulation.count
    if not (report.estimate and is_comparable):
        return []
    if simulation.mode == "all" and report.estimate.half_width:
        return [
            f"this page follows every path, so it knows the plan's expected {words.noun(report)}"
            f" exactly: {words.amount(total.mean, 8, 8)}"
        ]
    is_closer = total.half_width and 2 * total.half_width <= report.estimate.half_width
    if not (simulation.mode == "sampled" and is_closer):
        return []
    return [
        f"the {total.paths:,} paths of this page give a closer estimate of the expected"
        f" {words.noun(report)}: {words.estimated(total.mean, total.half_width)}, give or take"
        f" {words.margin(total.half_width)} (95% confidence)"
    ]


def _facts(trained: Trained, findings: _Findings | None) -> list[tuple[str, str]]:
    report, sizes = trained.solution.report, trained.sizes
    work = counted(report.iterations, "iteration"), counted(report.lp_solves, "linear program")
    facts = [
        ("Model", legible(trained.source)),
        ("Instances", f"{sizes.nodes:,}, with {sizes.links:,} links between them"),
        ("Scenarios", words.scenarios(sizes.scenarios_log10)),
        ("Method", words.METHODS.get(report.method, report.method)),
        ("Status", f"{report.status}: {report.reason}"),
        ("Work", ", ".join(work)),
    ]
    if findings:
        simulation = findings.summary.simulation
        how = f"sampled with seed {simulation.options.seed}"
        how = {"all": "all that there are", "observed": "as observed"}.get(simulation.mode, how)
        facts.append(("Paths shown", f"{simulation.count:,}, {how}"))
    return facts
