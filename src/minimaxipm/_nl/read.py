"""Read a text .nl file."""

import os

import numpy as np

from minimaxipm._arrays import offsets
from minimaxipm._errors import InputError
from minimaxipm._nl.graph import Graph, ImportedFunction
from minimaxipm._nl.header import Header
from minimaxipm._nl.model import Model, NlFile
from minimaxipm._nl.opcodes import Op
from minimaxipm._sparse import Sparse

_BINARY = {0, 1, 2, 3, 4, 5, 6, 20, 21, 22, 23, 24, 28, 29, 30, 48, 55, 56, 57, 58, 80}


def read_nl(path, objno=1):
    try:
        with open(path) as stream:
            return _read(iter(stream.read().splitlines()), objno)
    except (OSError, ValueError, IndexError, KeyError, StopIteration) as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _read(lines, objno):
    def fields():
        return next(lines).partition("#")[0].split()

    top = [fields() for _ in range(10)]
    n, m, goals = map(int, top[1][:3])
    ops, values, operands, defined, functions, strings = [], [], [], {}, [], []

    def node(op, value=0.0, children=()):
        ops.append(op), values.append(value), operands.append(list(children))
        return len(ops) - 1

    def variable(j):
        return node(Op.VARIABLE, j) if j < n else defined[j]

    def tree():
        root = []
        slots = [root]
        while slots:
            line = next(lines)
            word, count = line[1:].partition("#")[0], 0
            if line[0] == "o":
                op = Op(int(word))
                count = 2 if op in _BINARY else 3 if op == 35 else 1
                if op in (11, 12, 54, 64):
                    count = int(fields()[0]) * (2 if op == 64 else 1)
                new = node(op)
            elif line[0] == "f":
                index, count = map(int, word.split())
                new = node(Op.CALL, index)
            elif line[0] == "h":
                strings.append(line.partition(":")[2])
                new = node(Op.STRING, len(strings) - 1)
            else:
                new = variable(int(word)) if line[0] == "v" else node(Op.CONSTANT, float(word))
            slots.pop().append(new)
            slots += [operands[new]] * count
        return root[0]

    def pairs(count):
        return [(int(j), float(value)) for j, value in (fields() for _ in range(int(count)))]

    def spread(size, count):
        vector = np.zeros(size)
        for j, value in pairs(count):
            vector[j] = value
        return vector

    def bounds(count):
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        for i in range(count):
            kind, *numbers = fields()
            if kind in "024":
                lower[i] = float(numbers[0])
            if kind in "014":
                upper[i] = float(numbers[-1])
        return lower, upper

    roots, entries, suffixes = [node(Op.CONSTANT)] * (m + 1), [], {}
    maximise, start, duals = False, np.zeros(n), None
    limits = {"r": bounds(0), "b": bounds(0)}
    for line in lines:
        letter, words = line[0], line[1:].partition("#")[0].split()
        if letter == "C":
            roots[int(words[0])] = tree()
        elif letter == "O":
            root = tree()
            if int(words[0]) == objno - 1:
                roots[m], maximise = root, words[1] != "0"
        elif letter == "V":
            terms = [
                node(Op.MULTIPLY, 0, [node(Op.CONSTANT, c), variable(j)])
                for j, c in pairs(words[1])
            ]
            root = tree()
            defined[int(words[0])] = node(Op.SUM, 0, [*terms, root]) if terms else root
        elif letter in "JG":
            terms = pairs(words[1])
            if letter == "J" or int(words[0]) == objno - 1:
                entries += [(int(words[0]) if letter == "J" else m, j, c) for j, c in terms if c]
        elif letter in "rb":
            limits[letter] = bounds(m if letter == "r" else n)
        elif letter == "x":
            start = spread(n, words[0])
        elif letter == "d":
            duals = spread(m, words[0])
        elif letter == "k":
            [next(lines) for _ in range(int(words[0]))]
        elif letter == "F":
            functions.append(ImportedFunction(words[3], words[1] == "1", int(words[2])))
        elif letter == "S" and int(words[0]) & 3 == 0:
            suffixes[words[2]] = spread(n, words[1])
        else:
            pairs(words[1])
    graph = Graph(
        np.array(ops, dtype=np.int8),
        np.array(values, dtype=float),
        offsets(np.array([len(each) for each in operands])),
        np.array([k for each in operands for k in each], dtype=np.intp),
        tuple(functions),
        tuple(strings),
    )
    rows, columns, coefficients = np.array(entries, dtype=float).reshape(-1, 3).T
    linear = Sparse.summed((m + 1, n), rows.astype(int), columns.astype(int), coefficients)
    model = Model(graph, np.array(roots), linear, maximise, *limits["b"], *limits["r"], start)
    header = Header(tuple(map(int, top[0][1:])), None, n, m, goals)
    return NlFile(model, header, goals, duals, suffixes, sum(map(int, top[6])), ())
