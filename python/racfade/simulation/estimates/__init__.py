"""What the counts say: error rates, their intervals, and the energy that reaches a target."""
