"""Small schemes for the tests of the harness. Worker processes import them from here."""

import os
import time

import numpy as np


class Orthogonal:
    """A channel use for each message, listed strongest first."""

    def __init__(self, k=3, pause=0.0):
        self.n, self.k, self.pause = 2**k, k, pause

    def encode(self, messages, *, ebn0_db, rng):
        energy = self.k * 10 ** (ebn0_db / 10)
        return energy**0.5 * np.eye(self.n)[messages @ (1 << np.arange(self.k))]

    def decode(self, y, *, ebn0_db):
        time.sleep(self.pause)
        return np.argsort(-np.abs(y))[:, None] >> np.arange(self.k) & 1


class Traced(Orthogonal):
    """Leaves a file for each process that decodes."""

    def __init__(self, folder):
        super().__init__(pause=0.01)
        self.folder = folder

    def decode(self, y, *, ebn0_db):
        (self.folder / str(os.getpid())).touch()
        return super().decode(y, ebn0_db=ebn0_db)


def slow():
    return Orthogonal(pause=0.005)
