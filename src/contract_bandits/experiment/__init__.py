"""Running episodes, with no Hydra in sight.

    setup + seeds -> job -> episode -> loop (ask, market_step, tell) -> rows -> log -> results, status

`components` builds learners and markets from configs, and `fingerprint` hashes all that decides their results.
`answers` checks what they return. An episode saves its log in pieces, with a `checkpoint` of the learner's `state`.
"""
