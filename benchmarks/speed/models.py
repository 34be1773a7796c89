"""A step of `particle` and of `fused`, against ProgPy."""

from .. import progpy_peer
from .rows import Row


def models(_size):
    costs_s, growth = progpy_peer.main()
    (peer, peer_s), *ours = costs_s.items()
    for name, cost_s in ours:
        yield Row(f"{name}: a step against ProgPy's", peer_s / cost_s, "times", progpy_peer.TARGET)
        yield Row("  one update and five quantiles", cost_s * 1e6, "us")
        if name in growth:
            early_s, late_s = growth[name]
            yield Row("  at measurement 100,000 against 1,000", late_s / early_s, "times", None, 1)
    yield Row(f"{peer}: one update and five quantiles", peer_s, "s")
