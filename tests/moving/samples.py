"""Small cases on a moving grid, in units of the interface's width."""

import parnsk

HEAT = {"capacity": 4.0, "conductivity": 1.0}
GAS = {"gas_constant": 4.0, "solubility": 0.02, "diffusivity": 0.1}
WARM_GAS = GAS | {"capacity": 6.0}
OUTLET = {"kind": "open", "pressure": 0.48, "absorbing": True}


def front(changes=()):
    """Vapour below x = 3,000 and liquid above it, at rest between walls."""
    tables = {
        "domain": {"upper": [1e4]},
        "refinement": {"moving": True},
        "fluid": {"temperature": 0.8, "interface_width": 1.0, "viscosity": 0.3},
        "initial": {"shapes": [{"center": [0], "radius": 3e3}]},
        "time": {"end": 1e6},
    }
    return parnsk.Case.from_dict(tables).replace(changes)


def gas_bubble(changes=()):
    """It is squeezed in a closed sphere, with heat."""
    tables = {"domain.geometry": "spherical", "heat": HEAT, "gas": WARM_GAS, "time.end": 4e3}
    tables |= {"initial.pressure": 1.5, "initial.shapes[0].pressure": 0.5}
    return front(tables | {"initial.shapes[0].density": "gas"}).replace(changes)


def shrinking(changes=()):
    """A vapour bubble of 60 widths that collapses."""
    tables = {"domain": {"upper": [1e3], "geometry": "spherical"}, "boundary.x_upper": OUTLET}
    tables |= {"initial.pressure": 0.48, "fluid.viscosity": {"liquid": 1.5, "vapour": 0.01}}
    shape = {"center": [0], "radius": 60, "pressure": "saturation"}
    return front(tables | {"initial.shapes": [shape], "time.end": 2e4}).replace(changes)


def finished(case):
    with parnsk.Simulation(case) as sim:
        sim.advance(case.time.end)
    return sim
