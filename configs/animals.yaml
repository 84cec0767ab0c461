# Animals seen from above in a tank or an arena. If you know how many there are, add `--set evolve.targets=N`.
scene:
  target: animal
ground:
  anchor: centre
