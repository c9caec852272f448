"""The many-user limit, in which n grows with the users: a module for each curve."""
