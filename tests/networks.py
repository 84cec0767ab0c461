"""ONNX models that give the same output whatever they are shown."""

import numpy as np
import onnx

CELLS = 8 * 8 + 4 * 4 + 2 * 2  # of a 64-pixel input
NAMES = "{0: 'person', 1: \"driver's car\"}"


def constant_model(path, output, **metadata):
    helper, kind = onnx.helper, onnx.TensorProto.FLOAT
    node = helper.make_node("Constant", [], ["out"], value=onnx.numpy_helper.from_array(output[None].astype("f4")))
    ports = [helper.make_tensor_value_info(*port) for port in (("in", kind, (1, 3, 64, 64)), ("out", kind, None))]
    graph = helper.make_graph([node], "constant", ports[:1], ports[1:])
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
    helper.set_model_props(model, metadata)
    onnx.save(model, path)
    return path


def ultralytics():
    """A person, a weaker copy of it, a faint person and a car. The 160x120 frame lies 8 pixels down the input."""
    output = np.zeros((CELLS, 6))
    output[:4] = (20, 28, 8, 16, 0.9, 0), (21, 28, 8, 16, 0.5, 0), (40, 28, 8, 16, 0.15, 0), (50, 40, 16, 8, 0, 0.8)
    return output.T
