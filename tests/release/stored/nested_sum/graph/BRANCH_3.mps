* Written by smagic
* The model maximizes: this is the minimization of its negated objective.
NAME BRANCH(3) FREE
ROWS
 N OBJ
 L shelf
COLUMNS
 held shelf -1
 sold OBJ -3
 sold shelf 1
RHS
BOUNDS
 FR BND held
 FX BND sold 0
ENDATA
