"""Things to look at: the overlay video, the report and the demo's scene."""
