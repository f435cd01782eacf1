"""Links, families, thresholds and sums over rows. Arrays in, arrays out."""
