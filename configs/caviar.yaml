# People indoors, seen by a fixed camera, as in CAVIAR's shopping centre.
scene:
  target: person
detect:
  contrast: 17  # dim light and washed-out colours
  shadow: 0.38  # a polished floor mirrors whoever walks on it
