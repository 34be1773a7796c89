"""Speed against peers, and what the service costs a box. Run it as `python -m benchmarks.speed`."""
