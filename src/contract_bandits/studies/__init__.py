"""What single figures of the paper need, and the generic loop does not."""
