* Written by smagic
* The model maximizes: this is the minimization of its negated objective.
NAME OFFICE FREE
ROWS
 N OBJ
 L stock
COLUMNS
 sent[1] stock 1
 sent[2] stock 1
RHS
 RHS stock 8
BOUNDS
ENDATA
