"""Implements a bounded dual simplex method on a dense explicit inverse of the basis.

    dual         the main loop and one pivot
    start        a dual feasible start
    ratio        the choice of the entering variable
    separation   the search for a violated cut
    basis        FTRAN, PRICE, and the update and factorization of the inverse
    slots        how cuts join and leave the basis
    vectors      loops over arrays

Nothing here is trusted: `certificate` checks every answer.
"""
