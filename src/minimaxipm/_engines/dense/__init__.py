"""`ipm` for a dense Jacobian: a sequence of convex models, each solved by interior points.

method      the loop: plan a step, search along it, learn the curvature
audit       what a point must pass before it is called a minimum
curvature   the Hessian of the Lagrangian, by BFGS or measured
plan        the convex model at a point, on the functions that can matter
conic       that model as cones, in a basis that suits it
interior    Mehrotra's method, with the levels eliminated
cones       the arithmetic of the two kinds of cone
"""
