"""The paper's algorithms and branch and bound, in NumPy float64 and without JAX.

They share no arithmetic with the kernels, so each side can judge the other.
"""
