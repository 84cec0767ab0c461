"""Stage order, work folders and resuming, and batches."""
