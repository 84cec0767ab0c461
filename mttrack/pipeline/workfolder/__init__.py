"""The work folder, which keeps what each stage made for as long as it is fresh."""
