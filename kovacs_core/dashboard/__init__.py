"""The dashboard: pages rendered on the server, from the node's API."""
