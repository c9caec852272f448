"""The achievability bounds ``greedy`` and ``greedy-list``."""
