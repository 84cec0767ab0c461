"""Identity over the whole recording: swaps, returns, and a known number of targets."""
