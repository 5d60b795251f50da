* Written by smagic
NAME WEEK(2) FREE
ROWS
 N OBJ
 E need[tea]
 E need[rice]
COLUMNS
 stock[tea] need[tea] 1
 stock[rice] need[rice] 1
 buy[tea] OBJ 2
 buy[tea] need[tea] 1
 buy[rice] OBJ 4
 buy[rice] need[rice] 1
 left[tea] need[tea] -1
 left[rice] need[rice] -1
RHS
BOUNDS
 FR BND stock[tea]
 FR BND stock[rice]
 LO BND left[tea] 0
 UP BND left[tea] 2
 LO BND left[rice] 0
 UP BND left[rice] 2
ENDATA
