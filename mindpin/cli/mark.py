"""`mindpin mark`."""

from typing import Annotated

from typer import Argument


def command(
    url: Annotated[str, Argument(metavar="URL", help="The address that the hub prints for phones.")],
    label: Annotated[str, Argument(metavar="LABEL", help="Such as shutter, target or nontarget.")],
) -> None:
    """Mark a stimulus in a live session, now."""
    from mindpin.api.markers import send_marker

    send_marker(url, label)
