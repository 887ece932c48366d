g3 1 1 0	# problem makela3
 21 20 1 0 0 	# vars, constraints, objectives, ranges, eqns
 20 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 20 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 40 1 	# nonzeros in Jacobian, obj. gradient
 5 5	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#f[1]
o5	#^
v0	#x[1]
n2
C1	#f[2]
o5	#^
v1	#x[2]
n2
C2	#f[3]
o5	#^
v2	#x[3]
n2
C3	#f[4]
o5	#^
v3	#x[4]
n2
C4	#f[5]
o5	#^
v4	#x[5]
n2
C5	#f[6]
o5	#^
v5	#x[6]
n2
C6	#f[7]
o5	#^
v6	#x[7]
n2
C7	#f[8]
o5	#^
v7	#x[8]
n2
C8	#f[9]
o5	#^
v8	#x[9]
n2
C9	#f[10]
o5	#^
v9	#x[10]
n2
C10	#f[11]
o5	#^
v10	#x[11]
n2
C11	#f[12]
o5	#^
v11	#x[12]
n2
C12	#f[13]
o5	#^
v12	#x[13]
n2
C13	#f[14]
o5	#^
v13	#x[14]
n2
C14	#f[15]
o5	#^
v14	#x[15]
n2
C15	#f[16]
o5	#^
v15	#x[16]
n2
C16	#f[17]
o5	#^
v16	#x[17]
n2
C17	#f[18]
o5	#^
v17	#x[18]
n2
C18	#f[19]
o5	#^
v18	#x[19]
n2
C19	#f[20]
o5	#^
v19	#x[20]
n2
O0 0	#worst
n0
x21	# initial guess
0 1	#x[1]
1 2	#x[2]
2 3	#x[3]
3 4	#x[4]
4 5	#x[5]
5 6	#x[6]
6 7	#x[7]
7 8	#x[8]
8 9	#x[9]
9 10	#x[10]
10 -11	#x[11]
11 -12	#x[12]
12 -13	#x[13]
13 -14	#x[14]
14 -15	#x[15]
15 -16	#x[16]
16 -17	#x[17]
17 -18	#x[18]
18 -19	#x[19]
19 -20	#x[20]
20 0	#v
r	#20 ranges (rhs's)
1 0	#f[1]
1 0	#f[2]
1 0	#f[3]
1 0	#f[4]
1 0	#f[5]
1 0	#f[6]
1 0	#f[7]
1 0	#f[8]
1 0	#f[9]
1 0	#f[10]
1 0	#f[11]
1 0	#f[12]
1 0	#f[13]
1 0	#f[14]
1 0	#f[15]
1 0	#f[16]
1 0	#f[17]
1 0	#f[18]
1 0	#f[19]
1 0	#f[20]
b	#21 bounds (on variables)
3	#x[1]
3	#x[2]
3	#x[3]
3	#x[4]
3	#x[5]
3	#x[6]
3	#x[7]
3	#x[8]
3	#x[9]
3	#x[10]
3	#x[11]
3	#x[12]
3	#x[13]
3	#x[14]
3	#x[15]
3	#x[16]
3	#x[17]
3	#x[18]
3	#x[19]
3	#x[20]
3	#v
k20	#intermediate Jacobian column lengths
1
2
3
4
5
6
7
8
9
10
11
12
13
14
15
16
17
18
19
20
J0 2	#f[1]
0 0
20 -1
J1 2	#f[2]
1 0
20 -1
J2 2	#f[3]
2 0
20 -1
J3 2	#f[4]
3 0
20 -1
J4 2	#f[5]
4 0
20 -1
J5 2	#f[6]
5 0
20 -1
J6 2	#f[7]
6 0
20 -1
J7 2	#f[8]
7 0
20 -1
J8 2	#f[9]
8 0
20 -1
J9 2	#f[10]
9 0
20 -1
J10 2	#f[11]
10 0
20 -1
J11 2	#f[12]
11 0
20 -1
J12 2	#f[13]
12 0
20 -1
J13 2	#f[14]
13 0
20 -1
J14 2	#f[15]
14 0
20 -1
J15 2	#f[16]
15 0
20 -1
J16 2	#f[17]
16 0
20 -1
J17 2	#f[18]
17 0
20 -1
J18 2	#f[19]
18 0
20 -1
J19 2	#f[20]
19 0
20 -1
G0 1	#worst
20 1
