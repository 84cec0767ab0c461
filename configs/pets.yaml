# People outdoors in daylight, seen by a fixed camera, as in PETS 2009.
scene:
  target: person
