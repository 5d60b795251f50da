* Written by smagic
NAME BUY FREE
ROWS
 N OBJ
COLUMNS
 ~constant OBJ 0
RHS
BOUNDS
 FX BND ~constant 1
ENDATA
