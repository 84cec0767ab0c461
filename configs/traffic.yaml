# Road vehicles, which move smoothly and may wait behind one another.
scene:
  target: vehicle
associate:
  max_gap: 6
evolve:
  smoothing: 1.5
