"""Readers of users' files: electricity prices, charging sessions and the results of experiments on pay.

    containers (text, workbook, JSON, XML, Parquet) -> cells -> tables, values -> prices, sessions, responses

A reader never guesses where a file is ambiguous. It raises a `Question` that names the option to set, and
`questions.run_or_ask` gathers all such questions into one message. `options` declares the options, and `inputs` gives
them to markets as flat keys.

Times are seconds since 1970. A "wall" time is a reading of the local clock, counted as if that clock showed UTC. A
"stamp" is a date or timestamp as a file writes it.
"""
