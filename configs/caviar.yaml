# People indoors on a polished floor, seen by a fixed camera, as in CAVIAR's shopping centre.
scene:
  target: person
