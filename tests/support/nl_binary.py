"""Restate a text .nl file in one of the binary forms, line by line."""

import struct


def nl_binary(text, form="b", order="<"):
    """`form` is b, z or h, and `order` is < for little-endian or > for big-endian."""
    integer, opcode = {"b": "ii", "z": "ih", "h": "qh"}[form]
    lines = text.splitlines()
    details = lines[5].split()
    lines[5] = f" {details[0]} {details[1]} {'<>'.index(order) + 1} 1"
    parts = [(form + "\n".join(lines[:10])[1:] + "\n").encode()]

    def put(codes, words):
        numbers = [(float if c == "d" else int)(w) for c, w in zip(codes, words, strict=True)]
        parts.append(struct.pack(order + codes, *numbers))

    def put_word(length_code, word):
        put(length_code, [len(word.encode())])
        parts.append(word.encode())

    row = None  # the fields of a line with no letter; None for bounds
    for line in lines[10:]:
        if not line[0].isalpha():
            words = line.partition("#")[0].split()
            if row is None:
                kind, *words = words
                parts.append(kind.encode())
                put((integer if kind == "5" else "d") * len(words), words)
            else:
                put(row, words)
            continue
        letter, words = line[0], line[1:].partition("#")[0].split()
        parts.append(letter.encode())
        if letter == "h":
            put_word(integer, line.partition(":")[2])
        elif letter in "FS":
            put(integer * (len(words) - 1), words[:-1])
            put_word("i", words[-1])
            row = integer + ("d" if int(words[0]) & 4 else integer)
        elif letter in "onsl":
            put({"o": opcode, "n": "d", "s": "h", "l": "i"}[letter], words)
            row = integer
        else:
            put(integer * len(words), words)
            row = None if letter in "rb" else integer if letter in "kK" else integer + "d"
    return b"".join(parts)
