"""Computations behind those figures of the paper that run no learner."""
