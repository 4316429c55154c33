"""Speed and accuracy, side by side. Run `python -m benchmarks` from the project's folder."""
