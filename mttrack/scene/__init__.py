"""What is known of the scene: size by position, entries and exits, the ground plane."""
