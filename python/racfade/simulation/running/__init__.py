"""Where trials run: in this process, in local or remote workers, or from a checkpoint."""
