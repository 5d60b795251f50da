"""Solves small LPs again and again, by a bounded dual simplex method compiled to machine code.

    engine        hands an LP and its batches to the compiled code
    bunching      the loop over a batch, with the retries of one solve
    certificate   checks each answer; no result counts until it has
    simplex/      the dual simplex method
    structs       the data that all of these work on
    jit/          compiles and loads the code

The arithmetic is plain Python over structs. It allocates nothing and holds no lock.
"""
