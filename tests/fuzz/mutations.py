"""Seeded damage to good inputs. `make fuzz` sets CHAMBERD_FUZZ, which multiplies the number of rounds."""

import os

PIECES = (
    *" \t\n\r\0\\\"'#,.;:|=+-*/^()[]{}_%<>&eE019",
    *(
        "°",
        "µ",
        "Ω",
        "−",
        "\xa0",
        "١",
        "²",
        "½",
        "試",
        "İ",
        "\ufffd",
        '"""',
        "'''",
        "1e999",
        "9" * 400,
        "nan",
        "inf",
        "0x1F",
        ",000",
    ),
)


def rounds(usual):
    return usual * int(os.environ.get("CHAMBERD_FUZZ", "1"))


def mutated(chance, sample):
    """Text or bytes, with a few parts inserted, replaced, dropped or repeated."""
    for _ in range(chance.choice([1, 1, 2, 4])):
        start = chance.randint(0, len(sample))
        end = min(start + chance.choice([0, 1, 1, 3, 20]), len(sample))
        piece = chance.choice(PIECES)
        if isinstance(sample, bytes):
            piece = piece.encode() if chance.random() < 0.6 else chance.randbytes(max(end - start, 1))
        sample = (
            sample[:start]
            + chance.choice([piece, piece, piece[:0], sample[start:end] * chance.choice([2, 40])])
            + sample[end:]
        )
    return sample
