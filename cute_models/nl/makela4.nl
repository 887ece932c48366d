g3 1 1 0	# problem makela4
 21 40 1 0 0 	# vars, constraints, objectives, ranges, eqns
 0 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 80 1 	# nonzeros in Jacobian, obj. gradient
 5 5	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#f[1]
n0
C1	#f[2]
n0
C2	#f[3]
n0
C3	#f[4]
n0
C4	#f[5]
n0
C5	#f[6]
n0
C6	#f[7]
n0
C7	#f[8]
n0
C8	#f[9]
n0
C9	#f[10]
n0
C10	#f[11]
n0
C11	#f[12]
n0
C12	#f[13]
n0
C13	#f[14]
n0
C14	#f[15]
n0
C15	#f[16]
n0
C16	#f[17]
n0
C17	#f[18]
n0
C18	#f[19]
n0
C19	#f[20]
n0
C20	#f[21]
n0
C21	#f[22]
n0
C22	#f[23]
n0
C23	#f[24]
n0
C24	#f[25]
n0
C25	#f[26]
n0
C26	#f[27]
n0
C27	#f[28]
n0
C28	#f[29]
n0
C29	#f[30]
n0
C30	#f[31]
n0
C31	#f[32]
n0
C32	#f[33]
n0
C33	#f[34]
n0
C34	#f[35]
n0
C35	#f[36]
n0
C36	#f[37]
n0
C37	#f[38]
n0
C38	#f[39]
n0
C39	#f[40]
n0
O0 0	#worst
n0
x21	# initial guess
0 0	#v
1 1	#x[1]
2 2	#x[2]
3 3	#x[3]
4 4	#x[4]
5 5	#x[5]
6 6	#x[6]
7 7	#x[7]
8 8	#x[8]
9 9	#x[9]
10 10	#x[10]
11 -11	#x[11]
12 -12	#x[12]
13 -13	#x[13]
14 -14	#x[14]
15 -15	#x[15]
16 -16	#x[16]
17 -17	#x[17]
18 -18	#x[18]
19 -19	#x[19]
20 -20	#x[20]
r	#40 ranges (rhs's)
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
1 0	#f[21]
1 0	#f[22]
1 0	#f[23]
1 0	#f[24]
1 0	#f[25]
1 0	#f[26]
1 0	#f[27]
1 0	#f[28]
1 0	#f[29]
1 0	#f[30]
1 0	#f[31]
1 0	#f[32]
1 0	#f[33]
1 0	#f[34]
1 0	#f[35]
1 0	#f[36]
1 0	#f[37]
1 0	#f[38]
1 0	#f[39]
1 0	#f[40]
b	#21 bounds (on variables)
3	#v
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
k20	#intermediate Jacobian column lengths
40
42
44
46
48
50
52
54
56
58
60
62
64
66
68
70
72
74
76
78
J0 2	#f[1]
0 -1
1 1
J1 2	#f[2]
0 -1
1 -1
J2 2	#f[3]
0 -1
2 1
J3 2	#f[4]
0 -1
2 -1
J4 2	#f[5]
0 -1
3 1
J5 2	#f[6]
0 -1
3 -1
J6 2	#f[7]
0 -1
4 1
J7 2	#f[8]
0 -1
4 -1
J8 2	#f[9]
0 -1
5 1
J9 2	#f[10]
0 -1
5 -1
J10 2	#f[11]
0 -1
6 1
J11 2	#f[12]
0 -1
6 -1
J12 2	#f[13]
0 -1
7 1
J13 2	#f[14]
0 -1
7 -1
J14 2	#f[15]
0 -1
8 1
J15 2	#f[16]
0 -1
8 -1
J16 2	#f[17]
0 -1
9 1
J17 2	#f[18]
0 -1
9 -1
J18 2	#f[19]
0 -1
10 1
J19 2	#f[20]
0 -1
10 -1
J20 2	#f[21]
0 -1
11 1
J21 2	#f[22]
0 -1
11 -1
J22 2	#f[23]
0 -1
12 1
J23 2	#f[24]
0 -1
12 -1
J24 2	#f[25]
0 -1
13 1
J25 2	#f[26]
0 -1
13 -1
J26 2	#f[27]
0 -1
14 1
J27 2	#f[28]
0 -1
14 -1
J28 2	#f[29]
0 -1
15 1
J29 2	#f[30]
0 -1
15 -1
J30 2	#f[31]
0 -1
16 1
J31 2	#f[32]
0 -1
16 -1
J32 2	#f[33]
0 -1
17 1
J33 2	#f[34]
0 -1
17 -1
J34 2	#f[35]
0 -1
18 1
J35 2	#f[36]
0 -1
18 -1
J36 2	#f[37]
0 -1
19 1
J37 2	#f[38]
0 -1
19 -1
J38 2	#f[39]
0 -1
20 1
J39 2	#f[40]
0 -1
20 -1
G0 1	#worst
0 1
