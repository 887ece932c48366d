"""`ipm` for a dense Jacobian: a sequence of convex models, each solved by interior points.

method      the loop: plan a step, search along it, learn the curvature
audit       what a point must pass before it is called a minimum
curvature   the Hessian of the Lagrangian, by BFGS or measured
search      the move along a step
forecast    the convex model at a point: its scale, and what it says of the point
plan        its penalties, and the functions that can matter in it
conic       that model as cones, in a basis that suits it
interior    Mehrotra's method, with the levels eliminated
active_set  a short cut to its end, for a small model
cones       the arithmetic of the two kinds of cone
"""
