"""Small schemes for the tests of the harness. Worker processes import them from here."""

import os
import random
import time

import numpy as np

import racfade


class Orthogonal:
    """A channel use for each message, listed strongest first."""

    def __init__(self, k=3, pause=0.0):
        self.n, self.k, self.pause = 2**k, k, pause

    def encode(self, messages, *, ebn0_db, rng):
        energy = self.k * 10 ** (ebn0_db / 10)
        return energy**0.5 * np.eye(self.n)[messages @ (1 << np.arange(self.k))]

    def decode(self, y, *, ebn0_db):
        if self.pause:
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


class Collapsing:
    """Has a known PUPE, and loses a whole frame with a given chance.

    Each user has a channel use of its own, and is found if that is strong enough. The messages
    bypass the channel, which no real scheme may do.
    """

    LEAST_POWER = 64.0

    def __init__(self, ka=100, chance=0.0, pause=0.0):
        self.n, self.k, self.chance, self.pause = ka, 64, chance, pause

    def encode(self, messages, *, ebn0_db, rng):
        self.heard = messages if rng.random() >= self.chance else None
        return (self.k * 10 ** (ebn0_db / 10)) ** 0.5 * np.eye(self.n)

    def decode(self, y, *, ebn0_db):
        if self.pause:
            time.sleep(self.pause)
        return [] if self.heard is None else self.heard[np.abs(y) ** 2 > self.LEAST_POWER]

    def pupe(self, ebn0_db):
        found = np.exp(-self.LEAST_POWER / (1 + self.k * 10 ** (ebn0_db / 10)))
        return 1 - (1 - self.chance) * found

    def least_ebn0_db(self, pupe):
        if pupe <= self.chance:
            return np.inf
        energy = self.LEAST_POWER / -np.log((1 - pupe) / (1 - self.chance)) - 1
        return 10 * np.log10(energy / self.k)


class OnAnyChannel(Orthogonal):
    def __init__(self, channel, k=3):
        super().__init__(k)
        self.channel = channel

    def encode(self, messages, *, ebn0_db, rng):
        doubled = 2**0.5 if self.channel.is_real else 1
        return doubled * super().encode(messages, ebn0_db=ebn0_db, rng=rng)

    def decode(self, y, *, ebn0_db):
        scores = np.linalg.norm(y.reshape(self.n, -1), axis=1) if np.iscomplexobj(y) else y
        return np.argsort(-scores)[:, None] >> np.arange(self.k) & 1


class Levels(OnAnyChannel):
    """Each user draws one of these shares of the energy."""

    def __init__(self, levels, energy_limit="mean"):
        super().__init__(racfade.Gaussian())
        self.levels, self.energy_limit = levels, energy_limit

    def encode(self, messages, *, ebn0_db, rng):
        shares = rng.choice(self.levels, (len(messages), 1))
        return shares**0.5 * super().encode(messages, ebn0_db=ebn0_db, rng=rng)


def for_load(ka, channel):
    return OnAnyChannel(channel, k=4 + ka)


class Beacon:
    """For any benchmark but the asynchronous one: a message bypasses the channel if the user's own
    channel use is loud enough, so the least Eb/N0 has a closed form."""

    def __init__(self, n, k, channel, least_power=100.0):
        self.n, self.k, self.channel, self.least_power = n, k, channel, least_power

    def encode(self, messages, *, ebn0_db, rng):
        self.heard = messages
        return self.channel.codeword_energy(self.k, ebn0_db) ** 0.5 * np.eye(len(messages), self.n)

    def decode(self, y, *, ebn0_db):
        powers = (np.abs(y[: len(self.heard)]) ** 2).reshape(len(self.heard), -1).sum(axis=1)
        return self.heard[powers > self.least_power]


class Lists:
    """Lists `listed()` messages that nobody sent, so the false alarms show which code ran."""

    n, k = 4, 60

    def encode(self, messages, *, ebn0_db, rng):
        return np.zeros((len(messages), self.n))

    def decode(self, y, *, ebn0_db):
        return np.eye(self.k, dtype=int)[: self.listed()]


class Global(Lists):
    def __init__(self, source):
        self.source = source

    def decode(self, y, *, ebn0_db, rng):
        draw = {"numpy": np.random.random, "python": random.random, "rng": rng.random}[self.source]
        time.sleep(0)  # another thread may run
        return np.eye(self.k, dtype=int)[: int(50 * draw())]


class Slotted:
    __slots__ = ("k", "n")
    encode = Lists.encode

    def __init__(self):
        self.n, self.k = 4, 60

    def decode(self, y, **_):
        return []
