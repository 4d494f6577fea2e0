"""A sum over 50 owners beside a table from them, and the council's answer for 1,000 seals.

Each owner has a row for every working day of a year. A sum and a table are asked for in turn, for the same month, and
each pair has a month of its own, so every figure is worked out and stored anew. Locks are cheap and made ahead, and every
exchange has the median number of rounds. All 52 nodes share this machine's cores.

The seals go to the council's running node over the network, from a consumer who has yet to shake hands. The council has
met their 1,000 owners, and opens and checks each seal, and stores the group.
"""

import statistics
import tempfile
from pathlib import Path
