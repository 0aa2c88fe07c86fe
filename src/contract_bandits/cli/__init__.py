"""The command line. Nothing outside this package imports Hydra, except our plug-ins in `hydra_plugins`.

run -> app (@hydra.main) -> callback -> one job:   plan -> app.task
                                     -> a sweep:   sweep or tuning -> plan -> launch -> app.task
    -> conclusion
"""
