"""Gaussian-process regression, and the maximisation of its upper confidence bound μ + βσ.

`kernels` has the covariance functions and `posterior` the regression. `search` maximises μ + βσ over the box of
contracts: it takes starting points from `screening` and refines them with `quasi_newton`.

Symbols and shapes:
    m   outcomes, the dimension of a contract
    n   distinct contracts observed, `points` (n, m)
    K   their kernel matrix (n, n)
    D   the noise variance of each merged observation (n,): the paper's λΣ, divided by the repeats
    W   a square root of the inverse, WᵀW = (K + D)⁻¹, `root` (n, n)
    α   (K + D)⁻¹ times the observations, `weights` (n,)

With few contracts the time goes into calling NumPy, so the code of a round keeps its calls few. With many it goes into
reading n × n arrays, so those are changed in place.
"""
