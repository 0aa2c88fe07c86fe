"""Segments and drift.

Segments whose outcomes agree form a `group`, which has one belief. Beside the belief's samples stand `rivals`: `curves`
that a segment might follow instead, either all along or since a change. A `hearing` gives their odds, from a
`comparison` on the `history`. The `table` keeps the odds up to date, and the `engine` picks each offer from samples and
rivals together, so it probes where a rival promises enough. When rivals have clearly won, the `partition` moves the
segment, or restarts the group from the change.

Symbols, beside those of the package: R rivals, M members of a group.
"""
