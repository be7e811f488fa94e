"""What suites are made of. Start with Bench."""
from .bench import Bench, Settings
from .corpus import Corpus
from .process import BenchError, Cost, measure, output_of, total
from .report import Report, gb_per_second, mb, mib
from .series import Comparison, Series, run_series
from .tools import Hapax, bytes_under, check_same

__all__ = [
    "Bench", "BenchError", "Comparison", "Corpus", "Cost", "Hapax", "Report", "Series", "Settings",
    "bytes_under", "check_same", "gb_per_second", "mb", "measure", "mib", "output_of", "run_series",
    "total",
]
