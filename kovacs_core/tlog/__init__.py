"""A transparency log in the formats of C2SP: its Merkle tree, tiles, checkpoints and proofs. It does no I/O."""
