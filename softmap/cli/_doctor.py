"""`softmap doctor`."""

import platform

from ._options import Json, print_json


def command(json: Json = False) -> None:
    """Report the tools that were found, and how to get the rest."""
    from importlib.metadata import version

    from serial.tools.list_ports import comports

    from softmap.boards.doctor import find_tools
    from softmap.support.storage import cache_root

    tools = find_tools()
    facts = {
        "softmap": version("softmap"),
        "python": platform.python_version(),
        "cache": str(cache_root()),
    }
    ports = {port.device: port.description for port in sorted(comports())}
    if json:
        print_json({"format": 1, **facts, "tools": list(map(vars, tools)), "serial_ports": ports})
        return
    print("softmap {softmap} on Python {python}; its cache is {cache}\n".format(**facts))
    for tool in tools:
        if tool.found:
            print(f"found    {tool.name:26}{tool.detail}")
        else:
            print(f"missing  {tool.name:26}for {tool.needed_for}\n{'':11}{tool.detail}")
    listed = ", ".join(f"{device} ({what})" for device, what in ports.items())
    print(f"\nSerial ports: {listed or 'none'}")
