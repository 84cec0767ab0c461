# People indoors, seen by a fixed camera, as in CAVIAR's shopping centre.
scene:
  target: person
detect:
  contrast: 18  # dim light and washed-out colours
  shadow: 0.42  # a polished floor mirrors whoever walks on it
