"""Many simulated runs at once: the paper's figures, and sweeps over a grid of settings."""
