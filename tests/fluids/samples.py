import tomli_w

import parnsk


def named(name="water", temperature=550.0, changes=()):
    """A flat interface on 40 cells."""
    tables = {
        "domain": {"upper": [6e-9], "cells": [40]},
        "fluid": {"name": name, "temperature": temperature},
        "initial": {"shapes": [{"lower": [3e-9], "upper": [6e-9]}]},
        "time": {"end": 2e-12},
        "solver": {"scheme": "balanced"},
    }
    return parnsk.Case.from_toml(tomli_w.dumps(tables), changes)
