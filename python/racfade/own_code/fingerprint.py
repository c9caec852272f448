"""The fingerprints of a scheme, and of the source of a user's code."""

from collections.abc import Sequence

from racfade._support._fingerprint import Fingerprint, hashed
from racfade._support._modules import Boundary
from racfade.schemes.protocol import innermost


def of(scheme: object, channel: object = None) -> Fingerprint:
    """Of a scheme, with any ``channel`` of the user's that it runs on; or of a channel."""
    found = Fingerprint(Boundary(type(innermost(scheme)).__module__))
    found.survey(scheme, channel)
    return found


def of_source(parts: Sequence[object]) -> str | None:
    """A key of the code of these classes, functions and channels; None if all of it is racfade's.

    That of a module is its text, so it is the same wherever the file lies and however it is loaded.
    """
    homes = [getattr(each, "__module__", None) or "racfade" for each in parts]
    home = next((each for each in homes if each.partition(".")[0] != "racfade"), "racfade")
    (found := Fingerprint(Boundary(home))).survey(object(), tuple(parts))
    digests = sorted(
        each.binary_digest or hashed(each.source.replace(b"\r\n", b"\n")) for each in found.modules
    )
    if found.reaches_a_script:
        digests += sorted(found.settings.values())
    return hashed(digests) if digests else None
