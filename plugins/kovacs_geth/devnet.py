"""A private proof-of-work network of Geth nodes."""

import json
import re
import secrets
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from kovacs_core.common.deployments import deployments_folder
from kovacs_core.common.operating_system import system
from kovacs_core.plugin.errors import StateError
from kovacs_core.plugin.ledger import Tip
from kovacs_core.plugin.support.devnet import Devnet, Server
from kovacs_geth.miner import NOBODY, Miner, throwaway_address


class GethDevnet(Devnet):
    name = "geth"
    programs = ("geth",)
    remedy = "Install Geth 1.11.6, the last that mines: run `make servers`, and add .tools/bin to the PATH."
    small_ethash: ClassVar[bool] = True
    """A dataset of 32 KiB, which is ready at once, in place of 1 GiB."""
    _dials = 0

    def up(self, servers: int = 1) -> Sequence[Mapping[str, Any]]:
        if not self.servers():
            self._require_ethash(self._find_program()[0])
        if not (self.folder / "genesis.json").exists():
            genesis = json.loads((deployments_folder() / "geth-genesis.json").read_bytes())
            genesis["extraData"] = "0x" + secrets.token_hex(16)  # So that nodes can tell one devnet from the next.
            system.make_private_folder(self.folder, parents=True)
            (self.folder / "genesis.json").write_text(json.dumps(genesis, indent=1))
        return super().up(servers)

    def options(self, number: int) -> Mapping[str, Any]:
        return {"url": self.servers()[number].url}

    def tip(self, number: int) -> Tip:
        head = self.call(number, "eth_getBlockByNumber", "latest", False)
        return Tip(int(head["number"], 16), bytes.fromhex(head["hash"][2:]))

    def mine(self, number: int, blocks: int = 1) -> None:
        goal = self.tip(number).height + blocks
        while self.tip(number).height < goal:
            self._with_rpc(number, lambda rpc: Miner(rpc).mine())

    def _require_ethash(self, program: str) -> None:
        said = subprocess.run([program, "version"], capture_output=True, text=True, errors="replace", check=False)
        if not re.search(r"^Version: 1\.11\.", said.stdout, re.MULTILINE):
            raise StateError(f"{program} is not Geth 1.11. {self.remedy}")

    def _arguments(self, server: Server, folder: Path) -> Sequence[str]:
        data = f"--datadir={folder}"
        if not (folder / "geth" / "chaindata").exists():
            init = [server.command[0], data, "init", str(self.folder / "genesis.json")]
            done = subprocess.run(init, capture_output=True, text=True, errors="replace", check=False)
            if done.returncode:
                raise StateError(f"`geth init` failed: {done.stderr.strip()[-200:]}. Remove {self.folder}.")
        # These two settings have no flag. Having an ethash table also resets its other keys, so no dataset is saved.
        ethash = "[Eth.Ethash]\nPowMode = 2\n" if self.small_ethash else ""
        (folder / "config.toml").write_text(f'{ethash}[Node.P2P]\nListenAddr = "127.0.0.1:{server.peer_port}"\n')
        return [
            data,
            f"--config={folder / 'config.toml'}",
            f"--networkid={json.loads((self.folder / 'genesis.json').read_bytes())['config']['chainId']}",
            *("--nodiscover", "--nat=none", "--netrestrict=127.0.0.0/8", "--bootnodes=", "--discovery.dns="),
            *("--http", "--http.addr=127.0.0.1", f"--http.port={server.rpc_port}"),
            *("--http.api=eth,net,web3,miner,admin,txpool", "--ipcdisable", "--authrpc.port=0"),
            # Else a node that is killed falls back to the last state that it happened to write.
            *("--syncmode=full", "--gcmode=archive", "--snapshot=false", "--cache=64"),
            # Else a block begins with the transactions that were submitted through its miner, which groups them.
            "--txpool.nolocals",
        ]

    def _started(self, server: Server) -> None:
        self.call(server.number, "miner_setGasPrice", "0x0")
        # Geth ignores relayed transactions until it has synchronised or has been told to mine. Zero threads will do.
        self._with_rpc(
            server.number,
            lambda rpc: rpc.each(
                [("miner_setEtherbase", throwaway_address()), ("miner_start", 0), ("miner_setEtherbase", NOBODY)]
            ),
        )
        self.call(server.number, "miner_stop")

    def _peers(self, server: Server) -> int:
        return int(self.call(server.number, "net_peerCount"), 16)

    def _connect(self, one: Server, other: Server, wanted: bool) -> bool:
        about = {server.number: self.call(server.number, "admin_nodeInfo") for server in (one, other)}
        pairs = [(one.number, about[other.number]), (other.number, about[one.number])]
        linked = [any(peer["id"] == them["id"] for peer in self.call(at, "admin_peers")) for at, them in pairs]
        if not wanted:
            for at, them in pairs:
                self.call(at, "admin_removePeer", them["enode"])
        elif not any(linked):
            # Geth waits half a minute before it dials a peer again, so the other one gets a turn too. Not at the
            # same moment: two connections that cross are both dropped.
            self._dials += 1
            at, them = pairs[self._dials // 3 % 2]
            self.call(at, "admin_addPeer", them["enode"])
        return linked == [wanted, wanted]
