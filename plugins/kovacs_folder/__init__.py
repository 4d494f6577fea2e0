"""The `folder` source: each file in a folder is a datum."""

from kovacs_core.plugin import Registration, hookimpl

KOVACS_PLUGIN_API = 1


@hookimpl
def kovacs_source() -> Registration:
    return Registration(summary="Each file in a folder is a datum.", target="kovacs_folder.source:FolderSource")
