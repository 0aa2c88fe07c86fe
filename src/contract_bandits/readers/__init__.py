"""Reading files as people have them.

    containers (text, workbook, JSON, XML, Parquet) -> cells -> tables, values -> prices, sessions, responses

A reader never guesses where a file is ambiguous: it raises a `Question`, and `questions.settle` gathers them all.
"""
