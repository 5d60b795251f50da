* Written by smagic
NAME PERIOD(1) FREE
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
 RHS serve 0.6
BOUNDS
 FX BND was_on 0
 LO BND on 0
 UP BND on 1
ENDATA
