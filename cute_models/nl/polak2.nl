g3 1 1 0	# problem polak2
 11 2 1 0 0 	# vars, constraints, objectives, ranges, eqns
 2 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 10 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 22 1 	# nonzeros in Jacobian, obj. gradient
 5 5	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#f[1]
o44	#exp
o54	# sumlist
10	# (n)
o2	#*
n1e-08
o5	#^
v0	#x[1]
n2
o5	#^
v2	#x[3]
n2
o2	#*
n4
o5	#^
v3	#x[4]
n2
o5	#^
v4	#x[5]
n2
o5	#^
v5	#x[6]
n2
o5	#^
v6	#x[7]
n2
o5	#^
v7	#x[8]
n2
o5	#^
v8	#x[9]
n2
o5	#^
v9	#x[10]
n2
o5	#^
o0	#+
v1	#x[2]
n2
n2
C1	#f[2]
o44	#exp
o54	# sumlist
10	# (n)
o2	#*
n1e-08
o5	#^
v0	#x[1]
n2
o5	#^
v2	#x[3]
n2
o2	#*
n4
o5	#^
v3	#x[4]
n2
o5	#^
v4	#x[5]
n2
o5	#^
v5	#x[6]
n2
o5	#^
v6	#x[7]
n2
o5	#^
v7	#x[8]
n2
o5	#^
v8	#x[9]
n2
o5	#^
v9	#x[10]
n2
o5	#^
o0	#+
v1	#x[2]
n-2
n2
O0 0	#worst
n0
x11	# initial guess
0 100	#x[1]
1 0.1	#x[2]
2 0.1	#x[3]
3 0.1	#x[4]
4 0.1	#x[5]
5 0.1	#x[6]
6 0.1	#x[7]
7 0.1	#x[8]
8 0.1	#x[9]
9 0.1	#x[10]
10 0	#v
r	#2 ranges (rhs's)
1 0	#f[1]
1 0	#f[2]
b	#11 bounds (on variables)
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
3	#v
k10	#intermediate Jacobian column lengths
2
4
6
8
10
12
14
16
18
20
J0 11	#f[1]
0 0
1 0
2 0
3 0
4 0
5 0
6 0
7 0
8 0
9 0
10 -1
J1 11	#f[2]
0 0
1 0
2 0
3 0
4 0
5 0
6 0
7 0
8 0
9 0
10 -1
G0 1	#worst
10 1
