* Written by smagic
NAME SELL FREE
ROWS
 N OBJ
 G need
COLUMNS
 held need 1
 short OBJ 3
 short need 1
RHS
BOUNDS
 FR BND held
ENDATA
