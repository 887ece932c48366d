g3 1 1 0	# problem madsen
 3 6 1 0 0 	# vars, constraints, objectives, ranges, eqns
 6 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 2 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 14 1 	# nonzeros in Jacobian, obj. gradient
 5 4	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#f[1]
o54	# sumlist
3	# (n)
o5	#^
v0	#x[1]
n2
o5	#^
v1	#x[2]
n2
o2	#*
v0	#x[1]
v1	#x[2]
C1	#f[2]
o16	#-
o54	# sumlist
3	# (n)
o5	#^
v0	#x[1]
n2
o5	#^
v1	#x[2]
n2
o2	#*
v0	#x[1]
v1	#x[2]
C2	#f[3]
o41	#sin
v0	#x[1]
C3	#f[4]
o16	#-
o41	#sin
v0	#x[1]
C4	#f[5]
o46	#cos
v1	#x[2]
C5	#f[6]
o16	#-
o46	#cos
v1	#x[2]
O0 0	#worst
n0
x3	# initial guess
0 3	#x[1]
1 1	#x[2]
2 1	#v
r	#6 ranges (rhs's)
1 0	#f[1]
1 0	#f[2]
1 0	#f[3]
1 0	#f[4]
1 0	#f[5]
1 0	#f[6]
b	#3 bounds (on variables)
3	#x[1]
3	#x[2]
3	#v
k2	#intermediate Jacobian column lengths
4
8
J0 3	#f[1]
0 0
1 0
2 -1
J1 3	#f[2]
0 0
1 0
2 -1
J2 2	#f[3]
0 0
2 -1
J3 2	#f[4]
0 0
2 -1
J4 2	#f[5]
1 0
2 -1
J5 2	#f[6]
1 0
2 -1
G0 1	#worst
2 1
