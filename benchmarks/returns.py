"""HOTA without and with `--returns`: on PETS scored by person, and on scenes in which a return is rare."""

from dataclasses import replace

from benchmarks.data import DATA, PETS, Case
from benchmarks.suites import SUITES, measure
from benchmarks.tables import print_table
from mttrack import Config
from mttrack.io.annotations import read_truth

OSNET = str(DATA / "models/osnet_x0_25_msmt17.onnx")
NANO, GIVEN = SUITES["Video, YOLOX-Nano"], SUITES["Video, Faster R-CNN"]
SCENES = {
    "PETS, motion": SUITES["PETS, motion"],
    "PETS, YOLOX-Nano": replace(NANO, folders=("pets",)),
    "PETS, Faster R-CNN": replace(GIVEN, folders=("pets",)),
    "PETS, Faster R-CNN and OSNet": replace(GIVEN, folders=("pets",), descriptor=OSNET),
    "Streets, YOLOX-Nano": replace(NANO, folders=("street",)),
    "Streets, Faster R-CNN": replace(GIVEN, folders=("street",)),
    "CAVIAR, motion": SUITES["CAVIAR, motion"],
}


def by_person(case: Case) -> Case:
    return replace(case, truth=read_truth(PETS / "gt/people.txt", Config().truth)) if case.source.path == PETS else case


def main() -> None:
    rows = (
        [name, *(measure(suite, {"evolve": {"returns": on}}, by_person, ["HOTA"])["HOTA"] for on in (False, True))]
        for name, suite in SCENES.items()
    )
    print_table(["Scene", "Without", "With"], rows)
