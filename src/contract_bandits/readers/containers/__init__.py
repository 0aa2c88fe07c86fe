"""From a file, or an archive or folder of them, to sheets of cells."""
