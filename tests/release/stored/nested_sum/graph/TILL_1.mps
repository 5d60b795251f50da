* Written by smagic
* The model maximizes: this is the minimization of its negated objective.
NAME TILL(1) FREE
ROWS
 N OBJ
COLUMNS
 tip OBJ -1
RHS
BOUNDS
 LO BND tip 0
 UP BND tip 1
ENDATA
