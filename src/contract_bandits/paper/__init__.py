"""What belongs to the paper alone: its V2G markets, its tables and figures, and the check of its claims."""
