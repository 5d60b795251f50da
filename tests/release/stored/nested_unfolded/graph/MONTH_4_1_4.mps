* Written by smagic
* The model maximizes: this is the minimization of its negated objective.
NAME MONTH(4,1,#4) FREE
ROWS
 N OBJ
 E water
 G reserve
COLUMNS
 stored water -1
 release OBJ -1
 release water 1
 level water 1
 level reserve 1
RHS
 RHS water 1
 RHS reserve 6
BOUNDS
 FR BND stored
 LO BND level 0
 UP BND level 20
ENDATA
