"""What single cells and headers mean: numbers, times, zones, durations and units."""
