"""A regtest network of Bitcoin Core, of its fork Litecoin, or of btcd."""

import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bitcoin.core.script import OP_RETURN, CScript

from kovacs_bitcoin.miner import mine
from kovacs_bitcoin.scripts import Pool
from kovacs_core.common.files import write_private
from kovacs_core.plugin.errors import UnavailableError
from kovacs_core.plugin.ledger import Tip
from kovacs_core.plugin.support.devnet import Devnet, Server

FIRST_BLOCKS = 400
"""Their rewards are the pool's first coins, of which all but the last hundred are mature."""
_USER = "kovacs"


def _is_btcd(server: Server) -> bool:
    return Path(server.command[0]).name.startswith("btcd")


class BitcoinDevnet(Devnet):
    """btcd discards a regtest chain whenever it starts, and gets it back only from a peer.

    Core and Litecoin keep theirs when they are stopped. Killed, they lose the blocks that they had not yet indexed.
    """

    name = "bitcoin"
    programs = ("bitcoind", "litecoind", "btcd")
    remedy = "Install Bitcoin Core, or run `make servers` and add .tools/bin to the PATH."

    def options(self, number: int) -> Mapping[str, Any]:
        server = self.servers()[number]
        if _is_btcd(server):
            return {"url": server.url, "user": _USER, "password": self._login(number).partition(":")[2]}
        return {"url": server.url, "cookie_file": str(self._login_file(number))}

    def tip(self, number: int) -> Tip:
        about = self.call(number, "getblockchaininfo")
        return Tip(about["blocks"], bytes.fromhex(about["bestblockhash"]))

    def mine(self, number: int, blocks: int = 1) -> None:
        goal = self.tip(number).height + blocks
        while self.tip(number).height < goal:
            self._with_rpc(number, lambda rpc: mine(rpc, goal - self.tip(number).height))

    def _found(self) -> None:
        # Block 1 names the chain. Without this, two that were made in the same second would be the same.
        self._with_rpc(0, lambda rpc: mine(rpc, 1, CScript([OP_RETURN, secrets.token_bytes(16)])))
        self.mine(0, FIRST_BLOCKS - 1)
        self.join()
        self._wait(
            lambda: all(self.tip(server.number).height >= FIRST_BLOCKS for server in self.servers()),
            f"The servers did not synchronise. See their logs in {self.folder}.",
        )
        for server in self.servers():
            if not _is_btcd(server):  # This makes it write its chain, which it would lose if it were killed.
                self.call(server.number, "gettxoutsetinfo")

    def _arguments(self, server: Server, folder: Path) -> Sequence[str]:
        config = folder / "server.conf"
        if _is_btcd(server):
            if not self._login_file(server.number).exists():
                write_private(self._login_file(server.number), f"{_USER}:{secrets.token_hex(16)}".encode())
            password = self._login(server.number).partition(":")[2]
            # In a file, since everyone on the machine can read a command line.
            write_private(config, f"[Application Options]\nrpcuser={_USER}\nrpcpass={password}\n".encode())
            return [
                *(f"--configfile={config}", f"--datadir={folder}", f"--logdir={folder}"),
                *("--regtest", "--notls", "--nodnsseed", "--noonion", "--nobanning", "--trickleinterval=100ms"),
                *(f"--listen=127.0.0.1:{server.peer_port}", f"--rpclisten=127.0.0.1:{server.rpc_port}"),
                *("--rpcmaxclients=256", f"--miningaddr={Pool.regtest_address}", "--blockmaxsize=999000"),
            ]
        # In a file, where a key that this version does not know is no error.
        settings = [
            *("[regtest]", "server=1", "disablewallet=1", "printtoconsole=1", "debuglogfile=0", "dbcache=16"),
            *("listen=1", f"port={server.peer_port}", f"bind=127.0.0.1:{server.peer_port}", "connect=0"),
            *("dnsseed=0", "fixedseeds=0", "discover=0", "upnp=0", "natpmp=0", "listenonion=0"),
            *(f"rpcport={server.rpc_port}", "rpcbind=127.0.0.1", "rpcallowip=127.0.0.1", "rpcworkqueue=256"),
            *("whitelist=noban@127.0.0.1", "datacarriersize=10000"),
            "maxtipage=315360000",  # Else a chain that has rested for a day stops relaying transactions.
        ]
        if Path(server.command[0]).name.startswith("litecoind"):
            settings.append("vbparams=mweb:-2:0")  # Else mining stalls at block 432.
        config.write_text("\n".join(settings) + "\n")
        return ["-regtest", f"-datadir={folder}", f"-conf={config}"]

    def _login_file(self, number: int) -> Path:
        folder = self.process(number).folder
        return folder / "login" if _is_btcd(self.servers()[number]) else folder / "regtest" / ".cookie"

    def _login(self, number: int) -> str:
        try:
            return self._login_file(number).read_text().strip()
        except FileNotFoundError:
            raise UnavailableError(f"Server {number} of the devnet is not running.") from None

    def _peers(self, server: Server) -> int:
        return int(self.call(server.number, "getconnectioncount"))

    def _connect(self, one: Server, other: Server, wanted: bool) -> bool:
        address = f"127.0.0.1:{other.peer_port}"
        peers = [peer for peer in self.call(one.number, "getpeerinfo") if peer["addr"] == address]
        if wanted and not peers:
            self.call(one.number, "addnode", address, "onetry")
        elif peers and not wanted:
            call = ("node", "disconnect") if _is_btcd(one) else ("disconnectnode",)
            self._with_rpc(one.number, lambda rpc: rpc.each([(*call, address)]))  # It may just have gone.
        return any(peer["version"] for peer in peers) if wanted else not peers
