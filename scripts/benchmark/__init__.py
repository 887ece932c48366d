"""minimaxipm beside other solvers: python -m scripts.benchmark --help"""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build" / "benchmark"
