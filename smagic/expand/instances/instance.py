"""Defines an instance of a model, and the calls that it makes."""

from dataclasses import dataclass
from typing import NamedTuple

from smagic.errors import InputError
from smagic.expand.context import Context
from smagic.expand.evaluate.scope import Scope
from smagic.expand.instances.calls import CallSite
from smagic.expand.instances.template import ObjectiveSpec, Template
from smagic.expand.spellings import at
from smagic.expand.values.bindings import Stored
from smagic.expand.values.linear import constant_of, full
from smagic.graph import Argument, spell
from smagic.language.messages import noted, say
from smagic.language.source import Span
from smagic.language.tree import Declaration

_SHOWN = 3  # calls at each end of a chain, in a message


class Call(NamedTuple):
    """Pairs a call in the text with the instances that it calls."""

    site: CallSite
    children: list["Instance"]  # one for each row


@dataclass(eq=False, slots=True)
class Calls:
    """Lists the calls of an instance. Instances whose calls read equal values share one list."""

    made: list[Call]
    numbered: bool = False


@dataclass(eq=False, slots=True)
class Instance:
    """Represents a model with values for its data and set parameters. It becomes one node.

    `objective` and `calls` are None until the search has followed it.
    """

    template: Template
    scope: Scope
    caller: "Instance | None"
    span: Span  # of the first call of it
    depth: int
    number: int = -1  # its node; given in breadth-first order
    objective: ObjectiveSpec | None = None
    calls: Calls | None = None

    @property
    def arguments(self) -> dict[str, Argument]:
        """Return the values of the data and set parameters, by name."""
        values = self.scope.values
        return {
            p.name: _argument(self.scope.ctx, p, values[p])
            for p in self.template.data
            if p in values
        }

    @property
    def title(self) -> str:
        """Return the name that messages use, such as `F(t=2)`."""
        shown = (f"{name}={spell(value)}" for name, value in self.arguments.items())
        values = ", ".join(text if len(text) <= 50 else text[:47] + "..." for text in shown)
        return f"{self.template.model.name}({values})" if values else self.template.model.name

    @property
    def maximize(self) -> bool:
        assert self.objective
        return self.objective.goal.maximize

    def with_call_chain(self, failure: InputError) -> InputError:
        """Add to an error the chain of calls that led to this instance."""
        chain = [self]
        while chain[-1].caller:
            chain.append(chain[-1].caller)
        steps = range(1, len(chain))
        hidden = steps[_SHOWN:-_SHOWN] if len(steps) > 2 * _SHOWN + 1 else range(0)
        lines = [
            say("called from", title=chain[k].title, place=chain[k - 1].span.place)
            for k in steps
            if k not in hidden
        ]
        if hidden:
            lines.insert(_SHOWN, say("more calls", count=len(hidden)))
        failure = noted(failure, "in instance", title=", ".join([self.title, *lines[:1]]))
        for line in lines[1:]:
            failure = noted(failure, "line", line=line)
        return failure


def _argument(ctx: Context, parameter: Declaration, value: float | Stored) -> Argument:
    """Decode a parameter's value to the number, string or tuple that the graph records."""
    spellings = ctx.spellings.of(parameter)
    if not isinstance(value, Stored):
        return spellings[0][value] if value in at(spellings, 0) else ctx.strings.plain(value)
    if value.sets is None:
        numbers = full(constant_of(value.values), len(value.domain))
        return tuple(ctx.spellings.decode(numbers, at(spellings, 0)).tolist())
    columns = [key.tolist() for key in ctx.spellings.decode_all(value.sets.keys, spellings)]
    return tuple(columns[0]) if len(columns) == 1 else tuple(zip(*columns, strict=True))
