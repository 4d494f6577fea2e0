"""A node's process, from taking its folder to a clean stop."""

import asyncio
import contextlib
import gc
import logging.handlers
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from kovacs_core.api.metrics import serve_metrics
from kovacs_core.api.server import serve_api
from kovacs_core.common.loader import Catalogue
from kovacs_core.common.operating_system import system
from kovacs_core.model.notice import lines_of
from kovacs_core.node.joining import switch
from kovacs_core.node.node import Node
from kovacs_core.node.runtime.diagnostics import log, log_to
from kovacs_core.plugin.errors import StateError
from kovacs_core.profile.load import load_profile
from kovacs_core.profile.mix import check_mix
from kovacs_core.profile.settings import Profile
from kovacs_core.store.store import Store
from kovacs_core.system.home import Home
from kovacs_core.system.launch import restart_in_place

Ready = Callable[[Sequence[str]], None]
"""Called once peers and clients can connect, with the notices for the user."""


def run_node(home: Home, passphrase: str, ready: Ready) -> None:
    home.require_node()
    system.prepare_node_process()
    running = home.lock("node", 0.5)
    if running is None and system.is_service():  # If it failed, it would be started again every few seconds.
        log.info("A node is running already, so the service ends.")
        return
    if running is None:
        raise StateError(f"A node is already running in {home.folder}. Stop it with `kovacs node stop`.")
    with running:
        store_lock = home.lock("store", 60)
        if store_lock is None:
            raise StateError(f"Another command is using {home.folder}. Start the node when it has finished.")
        with store_lock, contextlib.closing(Store.open(home, passphrase)) as store:
            log_to(logging.handlers.RotatingFileHandler(home.log, maxBytes=1 << 20, backupCount=2))
            switch.finish(home, store)
            profile, catalogue = load_profile(home), Catalogue()
            check_mix(profile, catalogue, starting=True)
            sys.setswitchinterval(0.001)  # Worker threads hand back to the event loop quickly.
            restart = system.run_event_loop(_serve(home, profile, catalogue, store, ready))
    if restart:
        restart_in_place(home, store.passphrase)


async def _serve(home: Home, profile: Profile, catalogue: Catalogue, store: Store, ready: Ready) -> bool:
    """Return whether the node is to start again, with changed settings."""
    loop = asyncio.get_running_loop()
    loop.set_default_executor(ThreadPoolExecutor(32))
    node = Node(home, profile, catalogue, store)
    system.when_asked_to_stop(node.lifetime.stop_for_good)
    async with contextlib.AsyncExitStack() as stack:
        try:
            await node.start()
            await stack.enter_async_context(serve_api(node))
            stack.enter_context(serve_metrics(node))
            gc.freeze()  # A full collection would walk every module, and could make a round miss its deadline.
            log.info("The node is ready.")
            ready(lines_of(node.notices()))
            await node.lifetime.stop_wanted.wait()
        finally:
            await node.stop()
    log.info("The node has stopped.")
    return node.lifetime.restart_wanted
