"""Bounds and approximations at a finite length, a module for each."""
