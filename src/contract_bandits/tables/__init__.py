"""Reading tables as people save them: any encoding and separator, and many spellings of numbers and times."""
