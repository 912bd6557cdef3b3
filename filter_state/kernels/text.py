"""Numbers written into JSON, for a message that has too many to make an object of each.

filled(b'{"a":' + NUMBER + b"}", np.array([1.5]))
"""

import numpy as np

from filter_state.kernels.compiler import Floats, Integers, kernel, u64
from filter_state.kernels.quantiles import published_scale

NUMBER = b"\0"
"""A number's place in a template. No JSON holds this byte."""
LARGEST = 9e18
_MOST_BYTES = 24
_MINUS, _POINT, _DIGIT_0 = b"-.0"
_NULL = np.frombuffer(b"null", np.uint8)


def filled(template: bytes, numbers: Floats) -> bytes:
    """Each number has the digits that are published. What is NaN or beyond LARGEST is written as null."""
    text = np.empty(len(template) + _MOST_BYTES * numbers.size, np.uint8)
    if (size := _fill(text, np.frombuffer(template, np.uint8), numbers.ravel())) < 0:
        raise ValueError(f"the template does not have {numbers.size} places")
    return text[:size].tobytes()


@kernel
def _fill(text: Integers, template: Integers, numbers: Floats) -> int:
    """The length of the text, or -1 if the numbers do not match the places."""
    size, used = u64(0), 0
    for byte in template:
        if byte:
            text[size] = byte
            size += u64(1)
        elif used == len(numbers):
            return -1
        else:
            size, used = u64(_write(text, size, numbers[used])), used + 1
    return np.int64(size) if used == len(numbers) else -1  # type: ignore[return-value]


@kernel
def _write(text: Integers, at: int, number: float) -> int:
    """Returns where it ends. It has a point, so that every reader takes it for a float."""
    if not abs(number) <= LARGEST:
        for n in range(len(_NULL)):
            text[at + u64(n)] = _NULL[n]
        return at + u64(len(_NULL))
    if number < 0:
        text[at] = _MINUS
        at += u64(1)
    scale, decimals = published_scale(number)
    digits, ten = u64(np.rint(abs(number) * scale)), u64(10)
    while decimals and not digits % ten:
        digits, decimals = digits // ten, decimals - 1
    length, rest = 1, digits // ten
    while rest or length <= decimals:
        length, rest = length + 1, rest // ten
    point = at + u64(length - decimals)
    text[point], text[point + u64(1)] = _POINT, _DIGIT_0
    for n in range(length - 1, -1, -1):
        text[at + u64(n + (n >= length - decimals))], digits = u64(_DIGIT_0) + digits % ten, digits // ten
    return point + u64(1 + max(decimals, 1))
