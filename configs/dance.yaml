# People who move erratically and stay in view, as on a stage or a court.
associate:
  lifetime: 20
evolve:
  sweeps: 4
  smoothing: 0.5
  min_length: 0.75
