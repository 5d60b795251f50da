* Written by smagic
* The model maximizes: this is the minimization of its negated objective.
NAME PLAN FREE
ROWS
 N OBJ
 N free
 L RHS_
 G obj_
 G same
 E same~5
 L ~upper6
 L ~upper7
 L ~upper8
COLUMNS
 had free 1
 x[a_b,1] OBJ 0.1
 x[a_b,1] free 1
 x[a_b,1] RHS_ 2
 x[a_b,1] same 1
 x[a_b,1] ~upper7 1
 MARKER 'MARKER' 'INTORG'
 x[a_b,1]~3 OBJ 0.3333333333333333
 x[a_b,1]~3 obj_ 1e-12
 x[a_b,1]~3 same 1
 x[a_b,1]~3 ~upper6 1e-12
 x[a_b,1]~3 ~upper7 1
 MARKER 'MARKER' 'INTEND'
 x[e,2.5] OBJ -2
 x[e,2.5] RHS_ 1
 x[e,2.5] ~upper8 1
 passed[3] OBJ 1e-300
 ~constant OBJ -4.5
RHS
 RHS RHS_ 1e-20
 RHS obj_ -1.1
 RHS same 5
 RHS same~5 1
 RHS ~upper6 0.9000000000000001
 RHS ~upper7 4
 RHS ~upper8 2
RANGES
 RNG RHS_ 0.1
BOUNDS
 FX BND had -2.5
 MI BND x[a_b,1]
 UP BND x[a_b,1] -1
 LO BND x[a_b,1]~3 1
 UP BND x[a_b,1]~3 7
 LO BND x[e,2.5] 3
 PL BND x[e,2.5]
 FX BND ~constant 1
ENDATA
