"""A trained policy: stored, simulated, asked for one decision, and valued."""
