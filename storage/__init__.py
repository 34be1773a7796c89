"""What the service keeps in `state_dir`, and moving it between boxes."""
