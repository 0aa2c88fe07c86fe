"""`contract-bandits fleet`: what a plugged-in car is worth, and what tomorrow's stays will be."""
