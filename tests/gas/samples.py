"""Small cases with a gas."""

import parnsk

GAS = {"gas_constant": 1.7, "solubility": 0.03, "diffusivity": {"liquid": 0.01, "vapour": 0.1}}
HEAT = {"heat": {"capacity": 4.0, "conductivity": 0.3}, "gas.capacity": 4.0}
SPHERE = {
    "domain": {"geometry": "spherical", "upper": [30], "cells": [120]},
    "initial.shapes": [{"center": [0], "radius": 10.0, "density": "gas"}],
}


def gassy(changes=(), dimension=2):
    """A bubble of gas in a liquid that holds too little."""
    bubble = {"center": [3.0, 2.5, 2.0][:dimension], "radius": 2.0, "density": "gas"}
    plain = {
        "domain": {"upper": [8, 6, 4][:dimension], "cells": [24, 18, 12][:dimension]},
        "fluid": {"temperature": 0.8, "interface_width": 1.0, "viscosity": 0.2},
        "gas": GAS,
        "initial": {"pressure": 0.6, "gas_saturation": 0.5, "shapes": [bubble]},
        "time": {"end": 2.0},
    }
    return parnsk.Case.from_dict(plain).replace(changes)


def in_water(gas, changes=()):
    plain = {
        "domain": {"upper": [4e-9], "cells": [40]},
        "fluid": {"name": "water", "temperature": 298.15},
        "gas": {"name": gas},
        "initial": {"pressure": 101325.0},
        "time": {"end": 1e-12},
    }
    return parnsk.Case.from_dict(plain).replace(changes)
