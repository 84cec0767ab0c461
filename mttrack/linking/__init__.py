"""What every stage that links shares: the evidence on each detection, the affinities, and whole-track moves."""
