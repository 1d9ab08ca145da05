"""A plant of any size whose functions share equipment."""

from tests.engine.oracle import plant_of


def shared_plant(areas):
    """An area has 50 equipment and 10 functions. All use the site's supply, and each its area's two controllers."""
    names, functions = [], {}
    for area in range(areas):
        a, b, *own = (f"e{area}_{i}" for i in range(50))
        names += [a, b, *own]
        for loop in range(10):
            u, neighbour = own[4 * loop : 4 * loop + 4], own[40 + loop % 8]
            field = f"atleast(2, {u[0]}, {u[1]}, {u[2]}) and {u[3]}" if loop % 2 else f"({u[0]} or {u[1]} and {u[2]})"
            control = f"({a} and {u[3]} or {b} and {neighbour})" if loop % 5 == 0 else f"({a} or {b})"
            functions[f"f{area}_{loop}"] = f"supply and {control} and {field} and {neighbour if loop % 5 else u[0]}"
    return plant_of(names, blocks={"supply": "e0_48 or e0_49"}, functions=functions)
