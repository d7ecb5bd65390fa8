"""Small changes to a valid sample that mostly keep its syntax, so that they reach the code behind it."""

import copy
import json
import re
import xml.etree.ElementTree as ET

NUMBERS = [
    0,
    1,
    -1,
    2,
    0.5,
    100,
    101,
    255,
    65535,
    65536,
    2**31,
    2**64,
    10**99,
    10**400,
    1e15,
    1e308,
    -1e308,
    5e-324,
]
TEXTS = [
    *("", " ", "-", ".", "..", "x" * 300, "a\0b", "a\nb", "\ud800", "\u00b2", "\u0663", "\u0130", "\u2028"),
    *("nan", "inf", "1e999", "-0", "0x10", "1,5", "1'000", "1.234", "9" * 5000, "true", "none"),
    *("{{x}}", "[[y]]", "{", "%s", "((", "(?P<", "a{99999999999}", "\\", '"', "#", "+", "~nobody/x"),
    *("${UNSET}", "${file:}", "${file:.}", "${file:a\0}", "http://[", "http://localhost:99999", "1/2/3"),
    *("0001-01-01T00:00:00+23:59", "9999-12-31T24:00:00-23:59", "1970-01-01 00:00", "2199-12-31 23:45"),
    *("2026-03-29T02:30", "2026-10-25 02:30", "2026-02-30", "31.12.69", "24:00", "00:00", "1999999999"),
]
VALUES = [*NUMBERS, *TEXTS, float("nan"), float("inf"), None, True, False, [], {}, [[]], [None], {"": {}}]
SYNTAX = [
    *"\n\t \"',;:[]{}<>&*!|?#%@`-\\\0\x85\ufeff",
    *("&a ", "*a", "<<: ", "? ", "---\n", "%YAML 1.1\n---\n", "!!int ", "!!float ", "!!bool ", "!!set "),
    *("!!null ", "!!binary ", '"\\ud800"', '"\\UFFFFFFFF"', "0x", "0o", "0b_", "1_", "._", "1:2", "\\u0000"),
    *("<![CDATA[", "<!--", "&#0;", "&#xD800;", "<?xml ", "<!DOCTYPE a>", "sep=", "e999", "NaN"),
]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
WORDS = [0, 1, 2, 10, 11, 0x7F80, 0x7FFF, 0x8000, 0xFFF5, 0xFFFE, 0xFFFF]


def times(chance):
    return range(chance.choice([1, 1, 1, 2, 2, 3, 6]))


def in_bytes(chance, data):
    """What a slip of the finger, a broken download or another editor does."""
    for _ in times(chance):
        at, other = (chance.randrange(len(data) + 1) for _ in range(2))
        after_a_mark = data.find(b" ", at) + 1
        data = chance.choice(
            [
                data[:after_a_mark] + chance.choice(SYNTAX).encode() + data[after_a_mark:],
                data[:at] + chance.choice(SYNTAX).encode() + data[at + chance.randrange(4) :],
                data[:at] + chance.randbytes(1) + data[at + 1 :],
                data[:at] + data[other : other + 40] + data[at:],
                data[:at] + data[at + chance.choice([1, 10, len(data)]) :],
            ]
        )
    if chance.random() < 0.1:
        return data.decode(errors="replace").encode(chance.choice(ENCODINGS), "replace")
    return data


def places(tree):
    """Each container in plain data, with each of its keys."""
    for key in list(tree) if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ():
        yield tree, key
        yield from places(tree[key])


def in_data(chance, sample, other):
    """JSON or YAML with odd values, and with parts of another sample."""
    holder, grafts = [copy.deepcopy(sample)], list(places([other]))
    for _ in times(chance):
        parent, key = chance.choice(list(places(holder)))
        donor, donor_key = chance.choice(grafts)
        junk, way = copy.deepcopy(chance.choice(VALUES)), chance.randrange(10)
        if way < 4 or parent is holder:
            like = {int: NUMBERS, float: NUMBERS, str: TEXTS}.get(type(parent[key]))
            parent[key] = chance.choice(like) if like and way < 3 else junk
        elif way == 4:
            del parent[key]
        elif way == 5:
            parent[key] = copy.deepcopy(donor[donor_key])
        elif isinstance(parent, list):
            parent.insert(chance.randrange(len(parent)), copy.deepcopy(parent[key]))
        elif way == 6:
            parent[chance.choice(TEXTS)] = parent.pop(key)
        else:
            parent[str(donor_key)] = junk if way == 7 else copy.deepcopy(donor[donor_key])
    return json.dumps(holder[0], indent=1).encode()


def in_json(chance, sample, other):
    return in_data(chance, json.loads(sample), json.loads(other))


def in_xml(chance, sample, other):
    root, grafts = ET.fromstring(sample), list(ET.fromstring(other).iter())
    texts = [text for text in map(str, TEXTS + NUMBERS) if text.isprintable()]
    for _ in range(3 * len(times(chance))):
        if not (pairs := [(parent, child) for parent in root.iter() for child in parent]):
            break
        (parent, child), graft, way = chance.choice(pairs), chance.choice(grafts), chance.randrange(8)
        if way < 3 and child.attrib:
            child.set(chance.choice(list(child.attrib)), chance.choice(texts))
        elif way < 3:
            child.text = chance.choice(texts)
        elif way == 3:
            child.text = graft.text
        elif way == 4:
            child.tag = graft.tag
        elif way == 5:
            parent.remove(child)
        else:
            parent.insert(0, copy.deepcopy(child if way == 6 else graft))
    return ET.tostring(root, "utf-8")


def in_csv(chance, sample, other):
    separator = max(",;\t", key=sample.decode().count)
    rows = [line.split(separator) for line in sample.decode().splitlines()]
    grafts = re.split(r"[,;\n]", other.decode())
    for _ in times(chance):
        row, way = chance.choice(rows), chance.randrange(8)
        column, junk = chance.randrange(len(row)), str(chance.choice(chance.choice([NUMBERS, TEXTS, grafts])))
        if way < 3:
            row[column] = junk
        elif way == 3:
            row[column] = re.sub(r"\d+", junk.replace("\\", ""), row[column], count=chance.randint(1, 3))
        elif way == 4:
            rows[1:] = [[*each[:column], junk, *each[column + 1 :]] for each in rows[1:]]
        elif way == 5:
            rows.insert(chance.randrange(len(rows)), row[: chance.randint(1, 9)])
        elif way == 6:
            rows[1:] = rows[1:][:: chance.choice([-1, 2, 5])]
        else:
            del rows[max(1, rows.index(row)) : chance.randrange(len(rows) + 1)]
    return "\n".join(map(separator.join, rows)).encode(errors="replace")


def in_registers(chance, sample, _other):
    """Two bytes are a register. Ids, lengths and counts lie in and near the headers of the models."""
    words, headers = [int.from_bytes(sample[at : at + 2]) for at in range(0, len(sample), 2)], [2]
    while words[headers[-1]] != 0xFFFF:
        headers.append(headers[-1] + 2 + words[headers[-1] + 1])
    for _ in times(chance):
        at, way = chance.choice(headers), chance.randrange(5)
        if way == 0:
            words[at] = chance.choice(
                [1, 11, 103, 113, 124, 126, 160, 203, 403, 701, 705, 707, 712, 803, 64111]
            )
        elif way == 1:
            words[at + 1] = chance.choice([*WORDS, chance.randrange(300)])
        else:
            for _ in range(20):
                words[min(at + chance.randint(2, 15 * way), len(words) - 1)] = chance.choice(WORDS)
    return b"".join(word.to_bytes(2) for word in words)
