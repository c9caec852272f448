"""What all the other folders use, and no user does."""
