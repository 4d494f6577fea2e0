"""Where the shipped profiles and genesis files are."""

from pathlib import Path


def deployments_folder() -> Path:
    root = Path(__file__).resolve().parents[2]
    in_checkout = (root / "protos" / "kovacs").is_dir()
    return root / ("deployments" if in_checkout else "kovacs_deployments")
