g3 1 1 0	# problem haifas
 7 9 1 0 0 	# vars, constraints, objectives, ranges, eqns
 9 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 6 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 31 1 	# nonzeros in Jacobian, obj. gradient
 5 4	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#f[1]
o2	#*
n5
o5	#^
v0	#x[1]
n2
C1	#f[2]
o2	#*
n5
o5	#^
v1	#x[2]
n2
C2	#f[3]
o2	#*
n5
o5	#^
v2	#x[3]
n2
C3	#f[4]
o2	#*
n20
o5	#^
o0	#+
v3	#x[4]
o2	#*
n-1
v4	#x[5]
n2
C4	#f[5]
o2	#*
n20
o5	#^
o0	#+
v4	#x[5]
o2	#*
n-1
v5	#x[6]
n2
C5	#f[6]
o2	#*
n0.8
o5	#^
o0	#+
o2	#*
n2
v0	#x[1]
o2	#*
n-1
v3	#x[4]
n2
C6	#f[7]
o2	#*
n0.8
o5	#^
o0	#+
o2	#*
n2
v1	#x[2]
o2	#*
n-1
v4	#x[5]
n2
C7	#f[8]
o2	#*
n0.8
o5	#^
o0	#+
o2	#*
n2
v1	#x[2]
v4	#x[5]
n2
C8	#f[9]
o2	#*
n0.8
o5	#^
o0	#+
o2	#*
n2
v2	#x[3]
v5	#x[6]
n2
O0 0	#worst
n0
x7	# initial guess
0 0	#x[1]
1 0	#x[2]
2 0	#x[3]
3 0	#x[4]
4 0	#x[5]
5 0	#x[6]
6 0	#v
r	#9 ranges (rhs's)
1 0	#f[1]
1 0	#f[2]
1 0	#f[3]
1 0	#f[4]
1 0	#f[5]
1 0.0	#f[6]
1 0.0	#f[7]
1 0.0	#f[8]
1 0.0	#f[9]
b	#7 bounds (on variables)
3	#x[1]
3	#x[2]
3	#x[3]
3	#x[4]
3	#x[5]
3	#x[6]
3	#v
k6	#intermediate Jacobian column lengths
2
5
7
16
20
22
J0 3	#f[1]
0 0
3 -1
6 -1
J1 3	#f[2]
1 0
3 -1
6 -1
J2 3	#f[3]
2 0
3 -1
6 -1
J3 3	#f[4]
3 -1
4 0
6 -1
J4 4	#f[5]
3 -1
4 0
5 0
6 -1
J5 3	#f[6]
0 0
3 -1
6 -1
J6 4	#f[7]
1 0
3 -1
4 0
6 -1
J7 4	#f[8]
1 0
3 -1
4 0
6 -1
J8 4	#f[9]
2 0
3 -1
5 0
6 -1
G0 1	#worst
6 1
