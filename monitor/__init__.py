"""One bearing over time: clock, running state, baseline, onset, alerts and history."""
