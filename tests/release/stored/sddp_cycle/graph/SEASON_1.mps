* Written by smagic
NAME SEASON(1) FREE
ROWS
 N OBJ
 E need
COLUMNS
 stock need 1
 buy OBJ 1
 buy need 1
 left OBJ 0.5
 left need -1
RHS
BOUNDS
 FX BND stock 0
 LO BND left 0
 UP BND left 1
ENDATA
