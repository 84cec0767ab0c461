# Road vehicles, which may wait behind one another.
scene:
  target: vehicle
associate:
  max_gap: 6
