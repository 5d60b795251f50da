* Written by smagic
NAME WEEK(1) FREE
ROWS
 N OBJ
 E need[tea]
 E need[rice]
COLUMNS
 stock[tea] need[tea] 1
 stock[rice] need[rice] 1
 buy[tea] OBJ 1
 buy[tea] need[tea] 1
 buy[rice] OBJ 2
 buy[rice] need[rice] 1
 left[tea] need[tea] -1
 left[rice] need[rice] -1
RHS
 RHS need[tea] 2
 RHS need[rice] 2
BOUNDS
 FX BND stock[tea] 0
 FX BND stock[rice] 0
 LO BND left[tea] 0
 UP BND left[tea] 2
 LO BND left[rice] 0
 UP BND left[rice] 2
ENDATA
