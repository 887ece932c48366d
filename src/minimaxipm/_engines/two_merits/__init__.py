"""The steps that `switching` and `augmented` have in common.

Both papers number them alike in their Algorithm 1. Equations are cited as OTR (Obasanjo,
Tzallas-Regas and Rustem, 2009) and AR (Akrotirianakis and Rustem, 2005). G is the residual of the
rows, their slacks included.
"""
