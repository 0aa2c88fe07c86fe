"""Gaussian-process regression, and the maximisation of its upper confidence bound μ + βσ.

This is the machinery that makes GP-UCB fast; `learners.hgpucb_plain` has the algorithm without it.

    utility      turns rounds into a posterior, and that into the contract to post
    kernels      the covariance functions
    prediction   the interface of the exact `posterior` and the `sparse` one
    search       maximises μ + βσ over the box, from the starts of `screening`
    arrays       operations in place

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
