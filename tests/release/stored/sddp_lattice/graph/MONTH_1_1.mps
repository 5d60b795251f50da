* Written by smagic
* The model maximizes: this is the minimization of its negated objective.
NAME MONTH(1,1) FREE
ROWS
 N OBJ
 E water
COLUMNS
 stored water -1
 release OBJ -4
 release water 1
 level water 1
RHS
 RHS water 1
BOUNDS
 FX BND stored 5
 LO BND level 0
 UP BND level 20
ENDATA
