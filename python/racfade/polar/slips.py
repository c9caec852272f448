"""Slips in carrying a polar code over from another program. Each still makes a valid code."""

import warnings
from collections.abc import Collection

# Well-known CRCs as tables print them, without the leading term, and their true degrees.
_HEADLESS = {
    **{0x21: 6, 0x09: 7, 0x621: 11, 0x385: 11, 0x233: 10, 0x80F: 12, 0x4599: 15},
    **dict.fromkeys([0x07, 0x1D, 0x2F, 0x31, 0x9B, 0xD5], 8),
    **dict.fromkeys([0x1021, 0x8005, 0x3D65], 16),
    **dict.fromkeys([0x864CFB, 0x800063, 0xB2B117], 24),
    **dict.fromkeys([0x04C11DB7, 0x1EDC6F41], 32),
}


def _product(first: int, second: int, modulus: int) -> int:
    """Of polynomials over GF(2), as are all below."""
    product = 0
    for bit in range(second.bit_length()):
        product ^= first << bit if second >> bit & 1 else 0
    return _remainder(product, modulus)


def _remainder(value: int, modulus: int) -> int:
    while (shift := value.bit_length() - modulus.bit_length()) >= 0:
        value ^= modulus << shift
    return value


def _is_of_a_usual_form(polynomial: int) -> bool:
    """Irreducible, or x + 1 times such: then x^(2^d) = x modulo it, for that factor's degree d."""
    degree = polynomial.bit_length() - 1
    if polynomial.bit_count() % 2 == 0:  # so x + 1 divides it
        degree -= 1
    power = x = _remainder(2, polynomial)
    for _ in range(degree):
        power = _product(power, power, polynomial)
    return power == x


def check_polynomial(polynomial: int, standard: Collection[int]) -> None:
    """For one that came with no degree to check it by."""
    degree = polynomial.bit_length() - 1
    if polynomial in _HEADLESS:
        meant = _HEADLESS[polynomial]
        advice = f"for the usual CRC of {meant} bits, write {polynomial | 1 << meant:#x}"
    elif degree > 4 and polynomial not in standard and not _is_of_a_usual_form(polynomial):
        advice = "it is not of a usual form, so its leading term may be missing"
    else:
        return
    warnings.warn(
        f"crc_polynomial: {polynomial:#x} makes a CRC of {degree} bits, since its top bit is the "
        f"leading term; {advice}. If it is meant, also pass crc={degree}",
        UserWarning,
        stacklevel=4,
    )


def _disorder(frozen: Collection[int]) -> int:
    """With a one cleared or moved down, a frozen position is less reliable, and so frozen too."""
    ones = [(each, 1 << bit) for each in frozen for bit in range(12) if each >> bit & 1]
    below = [each ^ one for each, one in ones]
    below += [each ^ one | one >> 1 for each, one in ones if one > 1 and not each & one >> 1]
    return sum(each not in frozen for each in below)


def check_frozen(frozen: Collection[int], n: int) -> None:
    if not (disorder := _disorder(set(frozen))):
        return
    width = n.bit_length() - 1
    mirrored = (
        "seems to list the most reliable positions; if these are the free ones, give the others, "
        "and otherwise give n - 1 - position for each"
    )
    reversed_bits = "seems to be in bit-reversed order, which this code does not use"

    def turned(positions: Collection[int]) -> set[int]:
        return {int(f"{each:0{width}b}"[::-1], 2) for each in positions}

    slips = {mirrored: {n - 1 - each for each in frozen}, reversed_bits: turned(frozen)}
    if 0 not in frozen:
        from_one = "seems to count from 1, as in MATLAB, since it leaves position 0 free"
        lower = {each - 1 for each in frozen}
        slips[f"{from_one}; subtract 1 from each"] = min(lower, turned(lower), key=_disorder)
    likeliest = min(slips, key=lambda each: _disorder(slips[each]))
    if 3 * _disorder(slips[likeliest]) < disorder:
        warnings.warn(f"frozen: {likeliest}", UserWarning, stacklevel=3)
