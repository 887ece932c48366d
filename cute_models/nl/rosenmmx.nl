g3 1 1 0	# problem rosenmmx
 5 4 1 0 0 	# vars, constraints, objectives, ranges, eqns
 4 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 4 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 20 1 	# nonzeros in Jacobian, obj. gradient
 5 4	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#f[1]
o54	# sumlist
4	# (n)
o5	#^
v0	#x[1]
n2
o5	#^
v1	#x[2]
n2
o2	#*
n2
o5	#^
v2	#x[3]
n2
o5	#^
v3	#x[4]
n2
C1	#f[2]
o54	# sumlist
5	# (n)
o5	#^
v0	#x[1]
n2
o5	#^
v1	#x[2]
n2
o2	#*
n2
o5	#^
v2	#x[3]
n2
o5	#^
v3	#x[4]
n2
o2	#*
n10
o54	# sumlist
4	# (n)
o5	#^
v0	#x[1]
n2
o5	#^
v1	#x[2]
n2
o5	#^
v2	#x[3]
n2
o5	#^
v3	#x[4]
n2
C2	#f[3]
o54	# sumlist
5	# (n)
o5	#^
v0	#x[1]
n2
o5	#^
v1	#x[2]
n2
o2	#*
n2
o5	#^
v2	#x[3]
n2
o5	#^
v3	#x[4]
n2
o2	#*
n10
o54	# sumlist
4	# (n)
o5	#^
v0	#x[1]
n2
o2	#*
n2
o5	#^
v1	#x[2]
n2
o5	#^
v2	#x[3]
n2
o2	#*
n2
o5	#^
v3	#x[4]
n2
C3	#f[4]
o54	# sumlist
5	# (n)
o5	#^
v0	#x[1]
n2
o5	#^
v1	#x[2]
n2
o2	#*
n2
o5	#^
v2	#x[3]
n2
o5	#^
v3	#x[4]
n2
o2	#*
n10
o54	# sumlist
3	# (n)
o5	#^
v0	#x[1]
n2
o5	#^
v1	#x[2]
n2
o5	#^
v2	#x[3]
n2
O0 0	#worst
n0
x5	# initial guess
0 0	#x[1]
1 0	#x[2]
2 0	#x[3]
3 0	#x[4]
4 0	#v
r	#4 ranges (rhs's)
1 0	#f[1]
1 80	#f[2]
1 100	#f[3]
1 50	#f[4]
b	#5 bounds (on variables)
3	#x[1]
3	#x[2]
3	#x[3]
3	#x[4]
3	#v
k4	#intermediate Jacobian column lengths
4
8
12
16
J0 5	#f[1]
0 -5
1 -5
2 -21
3 7
4 -1
J1 5	#f[2]
0 5
1 -15
2 -11
3 -3
4 -1
J2 5	#f[3]
0 -15
1 -5
2 -21
3 -3
4 -1
J3 5	#f[4]
0 15
1 -15
2 -21
3 -3
4 -1
G0 1	#worst
4 1
