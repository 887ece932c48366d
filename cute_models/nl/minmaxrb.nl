g3 1 1 0	# problem minmaxrb
 3 4 1 0 0 	# vars, constraints, objectives, ranges, eqns
 2 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 1 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 10 1 	# nonzeros in Jacobian, obj. gradient
 5 4	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#f[1]
o2	#*
n10
o16	#-
o5	#^
v0	#x[1]
n2
C1	#f[2]
o2	#*
n-10
o16	#-
o5	#^
v0	#x[1]
n2
C2	#f[3]
n0
C3	#f[4]
n0
O0 0	#worst
n0
x3	# initial guess
0 -1.2	#x[1]
1 1	#v
2 1	#x[2]
r	#4 ranges (rhs's)
1 0	#f[1]
1 0	#f[2]
1 -1	#f[3]
1 1	#f[4]
b	#3 bounds (on variables)
3	#x[1]
3	#v
3	#x[2]
k2	#intermediate Jacobian column lengths
4
8
J0 3	#f[1]
0 0
1 -1
2 10
J1 3	#f[2]
0 0
1 -1
2 -10
J2 2	#f[3]
0 -1
1 -1
J3 2	#f[4]
0 1
1 -1
G0 1	#worst
1 1
