* Written by smagic
NAME PERIOD(3) FREE
ROWS
 N OBJ
 G serve
 G switch
COLUMNS
 was_on switch 1
 MARKER 'MARKER' 'INTORG'
 on OBJ 3
 on serve 1
 on switch -1
 MARKER 'MARKER' 'INTEND'
 start OBJ 10
 start switch 1
RHS
BOUNDS
 FR BND was_on
 LO BND on 0
 UP BND on 1
ENDATA
