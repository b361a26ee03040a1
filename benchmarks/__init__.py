"""Speed and memory, each beside its reference from the same run: `python -m benchmarks`."""
