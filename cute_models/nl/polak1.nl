g3 1 1 0	# problem polak1
 3 2 1 0 0 	# vars, constraints, objectives, ranges, eqns
 2 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 2 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 6 1 	# nonzeros in Jacobian, obj. gradient
 5 4	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#f[1]
o44	#exp
o0	#+
o2	#*
n0.001
o5	#^
v0	#x[1]
n2
o5	#^
o0	#+
v1	#x[2]
n-1
n2
C1	#f[2]
o44	#exp
o0	#+
o2	#*
n0.001
o5	#^
v0	#x[1]
n2
o5	#^
o0	#+
v1	#x[2]
n1
n2
O0 0	#worst
n0
x3	# initial guess
0 50	#x[1]
1 0.05	#x[2]
2 0	#v
r	#2 ranges (rhs's)
1 0	#f[1]
1 0	#f[2]
b	#3 bounds (on variables)
3	#x[1]
3	#x[2]
3	#v
k2	#intermediate Jacobian column lengths
2
4
J0 3	#f[1]
0 0
1 0
2 -1
J1 3	#f[2]
0 0
1 0
2 -1
G0 1	#worst
2 1
