"""Turns the checked syntax tree and its data into the model link graph: the compiler's second pass.

Each layer imports only those below it:

    compiler    runs the steps in order
    module_data gives the values of the modules' DATA and SET to Python
    observing/  builds one instance again, with observed values in place of its data
    checks/     looks for growing cycles, maxima that are not convex, clashing names and mistakes
    build/      turns one instance into one node
    instances/  finds the instances, and the calls between them
    evaluate/   evaluates expressions and declarations
    overrides   puts data given from outside in place of the model's
    conversion  converts Python objects to values
    root        replaces the arguments of the first call
    context     holds the state of one compilation
    values/     defines tables of bindings, joins, linear forms, maxima, strings and draws
    stack       makes room for deep recursion
"""

from smagic.expand.compiler import Compiled, compile_model

__all__ = ["Compiled", "compile_model"]
