"""Looks into a new golden store, by docs/format*.md, for what no command shows it to have."""

import collections
import io
import sqlite3
import tempfile

PACKS, HINTS, FIRST_BUCKET = 2, 3, 256
RECOMPRESSED, HOT = 8, 16
ROW_NAMES = {b"n": "page", b"t": "hidden target", b"i": "pin", b"s": "snapshot", b"u": "upload",
             b"p": "part", b"v": "old version", b"c": "shared page"}


def varint(stream):
    byte = stream.read(1)[0]
    return byte if byte < 128 else byte - 128 + 128 * varint(stream)


def rows(store):
    with tempfile.NamedTemporaryFile() as copy:
        copy.write(b"SQLite format 3\0" + (store / "hapax.db").read_bytes()[16:])
        copy.flush()
        database = sqlite3.connect(f"file:{copy.name}?immutable=1", uri=True)
        for key, value in database.execute(
                "SELECT key, coalesce(large.value, row.value) FROM row "
                "LEFT JOIN large ON large.id = row.value"):
            key = io.BytesIO(key)
            table, _ = varint(key), varint(key)
            yield table, key.read(), io.BytesIO(value)


def features_of_pack(row):
    row.read(16)
    flags, _, _, offset, _, _, chunks, in_frames, _, _, deltas = (varint(row) for _ in range(11))
    return {"recompressed pack": flags & RECOMPRESSED, "hot pack": flags & HOT,
            "merged pack": offset, "compacted pack": in_frames < chunks, "delta": deltas}


def features_of_toc(toc):
    toc.read(8)
    varint(toc)
    kinds = [(toc.read(1)[0], varint(toc), toc.read(4))[0] for _ in range(varint(toc))]
    return {"recipe with nodes": any(kind >> 4 == 1 for kind in kinds),
            **{name: number in kinds for number, name in enumerate(["zstd", "lz4", "plain"])}}


def check_features(store):
    found = collections.Counter(dict.fromkeys([*ROW_NAMES.values(), "hint"], 0))
    for table, key, value in rows(store):
        if table == PACKS and key[:1] in b"PT":
            features = (features_of_pack if key[:1] == b"P" else features_of_toc)(value)
            found.update({name: int(bool(has)) for name, has in features.items()})
        elif table >= FIRST_BUCKET and key[:1] in ROW_NAMES:
            found[ROW_NAMES[key[:1]]] += 1
        found["hint"] += table == HINTS
    print(dict(found))
    assert all(found.values()), "the store lacks a feature"
