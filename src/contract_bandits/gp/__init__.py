"""Gaussian-process parts.

Symbols and shapes:
    m   outcomes, the dimension of a contract
    n   distinct contracts observed, `points` (n, m)
    K   their kernel matrix (n, n)
    D   the noise variance of each merged observation (n,): the paper's λΣ, divided by the repeats
    W   a square root of the inverse, WᵀW = (K + D)⁻¹, `root` (n, n)
"""
