"""What is known of the scene."""
