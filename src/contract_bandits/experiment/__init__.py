"""Running episodes, with no Hydra in sight.

    setup + seeds -> job -> episode -> loop (arrive, ask, play_round, tell) -> rows -> log -> results, status

`components` builds learners and markets from configs, and `fingerprint` hashes all that decides their results. `sides`
checks what they answer. An episode saves its log in pieces, and resumes by a `checkpoint` or a `replay`.
"""
