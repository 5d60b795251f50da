* Written by smagic
NAME WEEK(3) FREE
ROWS
 N OBJ
 E need[tea]
 E need[oats]
COLUMNS
 stock[tea] need[tea] 1
 stock[oats] need[oats] 1
 buy[tea] OBJ 8
 buy[tea] need[tea] 1
 buy[oats] OBJ 24
 buy[oats] need[oats] 1
 left[tea] need[tea] -1
 left[oats] need[oats] -1
RHS
BOUNDS
 FR BND stock[tea]
 FR BND stock[oats]
 LO BND left[tea] 0
 UP BND left[tea] 2
 LO BND left[oats] 0
 UP BND left[oats] 2
ENDATA
