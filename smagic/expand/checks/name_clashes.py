"""Refuses distinct things that would be written alike in results, such as x[1] and x["1"]."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from smagic.expand.instances.instance import Instance
from smagic.expand.values.strings import StringCodes
from smagic.graph import Names, Node
from smagic.language.messages import error

_CONFUSABLE = re.compile(r"[,\[\]]|^$|^-?(inf|[\d.]+(e[-+]\d+)?)$")


def _repeated(names: Iterable[str]) -> str | None:
    """Return the first name that occurs more than once, or None."""
    return next((name for name, count in Counter(names).items() if count > 1), None)


def _labels(names: Names) -> Iterable[str]:
    """Yield the labels that could clash: those of names with strings among their keys."""
    suspects = {b.name for b in names.blocks if any(key.dtype == object for key in b.keys)}
    return (b.label(k) for b in names.blocks if b.name in suspects for k in range(len(b)))


def check_name_clashes(
    strings: StringCodes, nodes: Sequence[Node], instances: Sequence[Instance]
) -> None:
    """Refuse two nodes, or two columns or rows of a node, that are written alike.

    That needs a string that is empty, looks like a number, or holds a comma or a bracket.
    """
    if not any(map(_CONFUSABLE.search, strings.codes)):
        return
    seen: set[str | Names] = set()
    for node, instance in zip(nodes, instances, strict=True):
        if node.name in seen:
            raise error("alike", instance.span, name=node.name)
        for names in (node.columns, node.rows):
            if names not in seen and (label := _repeated(_labels(names))):
                span = instance.template.model.span
                raise instance.with_call_chain(error("alike", span, name=label))
        seen.update((node.name, node.columns, node.rows))
