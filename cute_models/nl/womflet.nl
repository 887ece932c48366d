g3 1 1 0	# problem womflet
 3 3 1 0 0 	# vars, constraints, objectives, ranges, eqns
 3 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 2 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 9 1 	# nonzeros in Jacobian, obj. gradient
 5 4	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#f[1]
o0	#+
o5	#^
v1	#x[2]
n2
o3	# /
o2	#*
n5
v0	#x[1]
o0	#+
v0	#x[1]
n0.1
C1	#f[2]
o0	#+
o5	#^
v1	#x[2]
n2
o3	# /
o2	#*
n5
v0	#x[1]
o0	#+
v0	#x[1]
n0.1
C2	#f[3]
o16	#-
o0	#+
o5	#^
v1	#x[2]
n2
o3	# /
o2	#*
n5
v0	#x[1]
o0	#+
v0	#x[1]
n0.1
O0 0	#worst
n0
x3	# initial guess
0 3	#x[1]
1 1	#x[2]
2 7.5	#v
r	#3 ranges (rhs's)
1 0	#f[1]
1 0	#f[2]
1 0	#f[3]
b	#3 bounds (on variables)
3	#x[1]
3	#x[2]
3	#v
k2	#intermediate Jacobian column lengths
3
6
J0 3	#f[1]
0 0.5
1 0
2 -1
J1 3	#f[2]
0 -0.5
1 0
2 -1
J2 3	#f[3]
0 -0.5
1 0
2 -1
G0 1	#worst
2 1
