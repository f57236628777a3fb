"""The browser's side: the scripts and styles in this folder, and the widgets that talk to them."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from ...checks import MAX_FILE_BYTES

_FOLDER = Path(__file__).parent
STYLE = "".join(sheet.read_text(encoding="utf-8") for sheet in sorted(_FOLDER.glob("*.css")))


def script_of(*names: str) -> str:
    """One JavaScript module, made of these files and the helpers that they share."""
    return "\n".join((_FOLDER / name).read_text(encoding="utf-8") for name in ("dom.js", *names))


class Session(anywidget.AnyWidget):
    """A page's tie to its browser tab. See page.js.

    On a Voilà page it keeps `address` in the address bar, and calls `visit` with an address that the user brings. The
    browser does both, since a kernel may have been started before its visitor came.

    Voilà drops any update that is sent while the page is loading. So once the browser is listening, `catch_up` is
    called with the number of seconds that loading took.
    """

    _esm = script_of("page.js")
    address = traitlets.Unicode().tag(sync=True)

    def __init__(self, visit: Callable[[str], None], catch_up: Callable[[float], None]) -> None:
        super().__init__(_dom_classes=["pcx-session"])
        self._visit, self._catch_up = visit, catch_up
        self.on_msg(self._answer)

    def _answer(self, _: Any, message: dict[str, Any], buffers: Any) -> None:
        """Every message gets a reply, which is how the browser knows that the kernel is alive."""
        try:
            if "visit" in message:
                self._visit(str(message["visit"]))
            if "loadingSeconds" in message:
                self._catch_up(float(message["loadingSeconds"]))
        finally:
            self.send({"visited": "visit" in message})


class Transfer(anywidget.AnyWidget):
    """A button that moves text between the browser and the kernel. `kind` names its function in transfer.js."""

    _esm = script_of("transfer.js")
    kind = traitlets.Unicode().tag(sync=True)
    label = traitlets.Unicode().tag(sync=True)
    text = traitlets.Unicode().tag(sync=True)
    options = traitlets.Dict().tag(sync=True)


def upload_button(label: str, hint: str, receive: Callable[[str, bytes], None]) -> Transfer:
    """A button that gives `receive` a file's name and content.

    The browser cuts the file just past the limit. `FileUpload` would send all of it, and lose the connection.
    """
    button = Transfer(kind="upload", label=label, text=hint, options={"maxBytes": MAX_FILE_BYTES})
    button.on_msg(lambda _, message, buffers: receive(str(message["name"]), bytes(buffers[0]) if buffers else b""))
    return button.add_class("pcx-upload")


def download_button(
    label: str, filename: str, content: Callable[[], str], on_error: Callable[[Exception], None]
) -> Transfer:
    """A button that saves what `content` returns when it is pressed."""
    button = Transfer(kind="download", label=label)

    def answer(*_: Any) -> None:
        try:
            button.send({"name": filename, "text": content()})
        except ValueError as error:
            on_error(error)

    button.on_msg(answer)
    return button


def link_button(label: str) -> Transfer:
    """A button that copies a link that someone else can open. Its `text` is the part of the link after "#".

    On Binder and on a JupyterHub the page's own address belongs to one user, so the link starts from an address that
    sends each visitor to a server of their own. Both put what is needed in the environment.
    """
    environment, options = os.environ, {}
    if "BINDER_LAUNCH_HOST" in environment and "BINDER_PERSISTENT_REQUEST" in environment:
        options["binder"] = environment["BINDER_LAUNCH_HOST"] + environment["BINDER_PERSISTENT_REQUEST"]
    elif "JUPYTERHUB_BASE_URL" in environment:
        # The host is empty unless each user has a subdomain.
        hub = environment.get("JUPYTERHUB_HOST", "") + environment["JUPYTERHUB_BASE_URL"]
        options["hub"] = f"{hub}hub/user-redirect/"
    return Transfer(kind="link", label=label, options=options)
