"""What a repeated and a shifted put add, and how much gc gives back."""
from harness import Bench, bytes_under


def run(bench: Bench) -> None:
    source, shifted, hapax = bench.corpus.random(256), bench.work / "shifted", bench.hapax()
    data = source.read_bytes()
    shifted.write_bytes(bytes(range(100)) + data)
    sizes = []
    for number, path in enumerate([source, source, shifted]):
        hapax.put(number, path)
        sizes.append(hapax.stored_bytes())
    hapax.checked_get(2, shifted)
    bench.report.at_most("KiB added by 256 MiB put again", (sizes[1] - sizes[0]) / 1024, 64)
    bench.report.at_most("KiB added with 100 bytes in front", (sizes[2] - sizes[1]) / 1024, 1024)

    # Keeping every other MiB leaves each pack half dead, so that only compaction frees space.
    half = bench.work / "half"
    half.write_bytes(b"".join(data[at:at + 2**20] for at in range(0, len(data), 2**21)))
    hapax.put(3, half)
    before = hapax.stored_bytes()
    for number in range(3):
        hapax.forget(number)
    hapax.ask("gc")
    hapax.checked_get(3, half)
    returned = (before - hapax.stored_bytes()) / (before - half.stat().st_size)
    bench.report.at_least("share of the dead bytes that gc returns", returned, 0.9)
    hapax.forget(3)
    hapax.ask("gc")
    bench.report.at_most("pack bytes when all is removed", bytes_under(hapax.store / "packs"), 0)
