"""What the records show: the lift, the verdict and the status, and what a pilot will need."""
