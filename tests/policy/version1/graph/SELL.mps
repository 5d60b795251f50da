* Written by smagic
NAME SELL FREE
ROWS
 N OBJ
 G meet
COLUMNS
 x meet 1
 short OBJ 3
 short meet 1
RHS
BOUNDS
 FR BND x
 LO BND short 0
 UP BND short 100
ENDATA
