"""The commands. They parse flags, call the library or the runner, and print."""
