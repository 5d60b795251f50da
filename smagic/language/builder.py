"""Makes a tree node as each grammar rule is reduced, so that nothing recurses."""

import math
from collections.abc import Callable
from typing import Any

from smagic.language import tree
from smagic.language.lexer import Token
from smagic.language.messages import error
from smagic.language.source import Span
from smagic.limits import LARGEST

Children = list[Any]


def _nodes(children: Children) -> Children:
    return [child for child in children if not isinstance(child, Token)]


def _span(children: Children) -> Span:
    span: Span = children[0].span.to(children[-1].span)
    return span


def _flat(children: Children) -> Children:
    """Blocks and sections arrive as lists."""
    return [
        n for child in _nodes(children) for n in (child if isinstance(child, list) else [child])
    ]


def _described(children: Children) -> tuple[Children, tree.Description | None]:
    """Take the description, if there is one, out of a rule's children."""
    rest = [child for child in children if not isinstance(child, tree.Description)]
    return rest, next((child for child in children if isinstance(child, tree.Description)), None)


def _operation(level: Any) -> Callable[[Any, Children], tree.Operation]:
    def build(_: Any, children: Children) -> tree.Operation:
        words = [child.word for child in children if isinstance(child, Token)]
        return tree.Operation(_span(children), level, words, _nodes(children))

    return build


def _brackets(_: Any, children: Children) -> tree.Brackets:
    return tree.Brackets(_span(children), children[0].word, _nodes(children))


def _declarations(_: Any, children: Children) -> Children:
    for declaration in _nodes(children):
        declaration.role = children[0].word
    return _nodes(children)


def _statements(_: Any, children: Children) -> tree.Statements:
    return tree.Statements(children[0].span, children[0].word, _flat(children))


def _unit(_: Any, children: Children) -> tree.Unit:
    role, name, last = children[0].word, children[1], children[-1]
    if last.type == "NAME" and last.text != name.text:
        raise error("wrong end", last.span, role=role.upper(), name=name.text, found=last.text)
    header = children.pop(2) if role == "model" else []
    return tree.Unit(name.span, role, name.text, header, _flat(children))


class Builder:
    """A method for each rule or alias of grammar/smagic.lark."""

    either = both = _operation("logic")
    comparison = _operation("comparison")
    member = _operation("member")
    union = inter = _operation("sets")
    range = _operation("range")
    terms = _operation("terms")
    product = _operation("product")
    power = _operation("power")
    repeat = _operation("repeat")
    group = list_of = set_of = arguments = _brackets
    data = sets = variables = randoms = _declarations
    objective = constraints = _statements
    module = model = _unit

    def start(self, children: Children) -> Children:
        return _nodes(children)

    def include(self, children: Children) -> tree.Include:
        return tree.Include(children[1].span, children[1].text[1:-1])

    def header(self, children: Children) -> list[tree.Name]:
        return [tree.Name(token.span, token.text) for token in children if token.type == "NAME"]

    def generate(self, children: Children) -> tree.Generate:
        name, given = children[1], _nodes(children)
        call = tree.Apply(_span([name, *given]), name.text, given[0].items if given else [])
        last = children[-1]
        named = isinstance(last, Token) and last.type == "STRING"
        return tree.Generate(children[0].span, call, self.text([last]) if named else None)

    def use(self, children: Children) -> list[tree.Use]:
        role = children[1].word
        return [tree.Use(t.span, role, t.text) for t in children if t.type == "NAME"]

    def parameters(self, children: Children) -> Children:
        for declaration in _nodes(children):
            declaration.parameter = True
        return _declarations(self, children[1:])

    def risk(self, children: Children) -> tree.Risk:
        return tree.Risk(_span(children[:2]), children[1].word, _nodes(children))

    def setting(self, children: Children) -> tuple[str, tree.Expr]:
        return children[0].word if len(children) > 1 else "", children[-1]

    def head(self, children: Children) -> tree.Declaration:
        name, domain = children[0], children[1:]
        return tree.Declaration(name.span, name.text, self.indexing(domain) if domain else None)

    def described(self, children: Children) -> Any:
        (head,), description = _described(children)
        head.description = description
        return head

    def description(self, children: Children) -> tree.Description:
        text = children[0].text[1:-1] if children[0].type == "STRING" else ""
        unit = children[-1].text[1:-1] if len(children) > 1 else ""
        return tree.Description(_span(children), text.strip(), unit.strip())

    def definition(self, children: Children) -> Any:
        children[0].value = children[-1] if children[1:] else None
        return children[0]

    def file(self, children: Children) -> tree.File:
        return tree.File(children[1].span, children[1], children[2:])

    def option(self, children: Children) -> tuple[str, list[tree.Expr]]:
        word, value = children[0].word, children[1]
        return word, value.items if word == "keys" else children[1::2]

    def variable(self, children: Children) -> Any:
        (head, *attributes), description = _described(children)
        head.attributes, head.description = attributes, description
        return head

    def attribute(self, children: Children) -> tuple[str, Span, tree.Expr | None]:
        return children[0].word, _span(children), children[1] if children[1:] else None

    def draw(self, children: Children) -> Any:
        head, _, name, given, *samples = children
        count = samples[-1] if samples else None
        head.value = tree.Distribution(_span([name, given]), name.word, given.items, count)
        return head

    def block(self, children: Children) -> Children:
        return _flat(children)

    def loop(self, children: Children) -> tree.Loop:
        return tree.Loop(children[0].span, children[1], _flat(children[2:]))

    def branch(self, children: Children) -> tree.Branch:
        span, rest = children[0].span, _flat(children[6:])
        if len(rest) == 1 and isinstance(rest[0], tree.Branch):
            chain = rest[0]
        else:
            chain = tree.Branch(span, [], [rest])
        chain.span = span
        chain.conditions.insert(0, children[2])
        chain.bodies.insert(0, _flat([children[4]]))
        return chain

    def goal(self, children: Children) -> tree.Goal:
        children, description = _described(children)
        label = children[1].span if len(children) > 2 and children[2].word == "=" else None
        maximize = children[0].word == "maximize"
        return tree.Goal(children[0].span, maximize, children[-1], label, description)

    def constraint(self, children: Children) -> tree.Constraint:
        if isinstance(children[1], Token):
            return tree.Constraint(_span(children), None, self.comparison(children))
        (label, description), relation = children[0], self.comparison(children[1:])
        return tree.Constraint(_span([label, relation]), label, relation, description)

    def label(self, children: Children) -> tuple[tree.Name, tree.Description | None]:
        children, description = _described(children)
        return self.name(children[:-1]), description

    def indexing(self, children: Children) -> tree.Indexing:
        return tree.Indexing(_span(children), _nodes(children))

    def choice(self, children: Children) -> tree.Choice:
        condition, first, rest = _nodes(children)
        chain = rest if isinstance(rest, tree.Choice) else tree.Choice(rest.span, [], [rest])
        chain.span = _span(children)
        chain.conditions.insert(0, condition)
        chain.branches.insert(0, first)
        return chain

    def prefix(self, children: Children) -> tree.Prefix | tree.Constant:
        sign, operand = children
        if sign.word == "-" and isinstance(getattr(operand, "value", None), float):
            return tree.Constant(_span(children), 0.0 - operand.value)
        return tree.Prefix(_span(children), sign.word, operand)

    def sum(self, children: Children) -> tree.Sum:
        return tree.Sum(_span(children), children[1], children[2])

    def number(self, children: Children) -> tree.Constant:
        token = children[0]
        value = float(token.word.replace("d", "e").replace("\N{MINUS SIGN}", "-"))
        if math.fabs(value) > LARGEST:
            raise error("overflow", token.span, what=token.span.text)
        return tree.Constant(token.span, value)

    def text(self, children: Children) -> tree.Constant:
        return tree.Constant(children[0].span, children[0].text[1:-1])

    def name(self, children: Children) -> tree.Name:
        return tree.Name(_span(children), children[0].text, _nodes(children))

    def apply(self, children: Children) -> tree.Apply:
        return tree.Apply(_span(children), children[0].text, children[1].items)

    def star(self, children: Children) -> tree.Star:
        return tree.Star(children[0].span)
