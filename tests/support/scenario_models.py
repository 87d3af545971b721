from epicycle import Model


def sir(parameters, rate="beta", recovery="1", **top):
    """R0 is the mean of `rate` over the mean of `recovery`."""
    flows = {"S -> I": f"({rate}) * S * I", "I -> R": f"({recovery}) * I"}
    description = {"infected": ["I"], "parameters": parameters, "flows": flows, "initial": {"S": 1}}
    return Model.from_dict(description | {"period": 10} | top)
