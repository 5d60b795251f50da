* Written by smagic
NAME WEEK(2) FREE
ROWS
 N OBJ
 E need[tea]
 E need[oats]
COLUMNS
 stock[tea] need[tea] 1
 stock[oats] need[oats] 1
 buy[tea] OBJ 2
 buy[tea] need[tea] 1
 buy[oats] OBJ 6
 buy[oats] need[oats] 1
 left[tea] need[tea] -1
 left[oats] need[oats] -1
RHS
BOUNDS
 FX BND stock[tea] 1
 FX BND stock[oats] 0
 LO BND left[tea] 0
 UP BND left[tea] 2
 LO BND left[oats] 0
 UP BND left[oats] 2
ENDATA
