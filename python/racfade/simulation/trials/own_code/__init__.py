"""The user's own code: finding it, telling when it has changed, and sending it to workers."""
