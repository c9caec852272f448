"""What the counts say: one rule for the interval of any error rate, and a search over it."""
