"""The Hydra application. No other package imports Hydra, except for two plug-in classes in `hydra_plugins`.

    app (@hydra.main) -> callback -> one job:  plan -> app.task
                                  -> a sweep:  sweep or tuning -> plan -> launch -> app.task

Every job is composed and checked before the first one starts. These modules use what Hydra documents for
applications and plug-ins. Whatever relies on more than that, or on Hydra's version, is in `compat`.
"""
